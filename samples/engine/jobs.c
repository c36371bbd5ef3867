#include "jobs.h"

/* The mutex is held on the way in and on the way out. */
static void take_tasks(jobs* pool) {
  while (pool->started < pool->count) {
    const uint32_t index = pool->started++;
    pthread_mutex_unlock(&pool->mutex);
    pool->task(pool->data, index);
    pthread_mutex_lock(&pool->mutex);
    if (++pool->finished == pool->count) pthread_cond_broadcast(&pool->changed);
  }
}

static void* help(void* argument) {
  jobs* pool = argument;
  pthread_mutex_lock(&pool->mutex);
  for (take_tasks(pool); !pool->stopping; take_tasks(pool)) pthread_cond_wait(&pool->changed, &pool->mutex);
  pthread_mutex_unlock(&pool->mutex);
  return NULL;
}

void jobs_start(jobs* pool) {
  *pool = (jobs){.helper_count = 0};
  pthread_mutex_init(&pool->mutex, NULL);
  pthread_cond_init(&pool->changed, NULL);
  while (pool->helper_count < JOBS_HELPERS && pthread_create(&pool->helpers[pool->helper_count], NULL, help, pool) == 0)
    ++pool->helper_count;
}

void jobs_run(jobs* pool, uint32_t count, void (*task)(void*, uint32_t), void* data) {
  pthread_mutex_lock(&pool->mutex);
  pool->task = task;
  pool->data = data;
  pool->count = count;
  pool->started = pool->finished = 0;
  pthread_cond_broadcast(&pool->changed);
  take_tasks(pool);
  while (pool->finished < count) pthread_cond_wait(&pool->changed, &pool->mutex);
  pthread_mutex_unlock(&pool->mutex);
}

void jobs_stop(jobs* pool) {
  pthread_mutex_lock(&pool->mutex);
  pool->stopping = 1;
  pthread_cond_broadcast(&pool->changed);
  pthread_mutex_unlock(&pool->mutex);
  for (int i = 0; i < pool->helper_count; ++i) pthread_join(pool->helpers[i], NULL);
  pthread_cond_destroy(&pool->changed);
  pthread_mutex_destroy(&pool->mutex);
}

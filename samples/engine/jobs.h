/* The engine's own job system: a few threads that share out the tasks of one call at a time. */
#ifndef ENGINE_JOBS_H
#define ENGINE_JOBS_H

#include <pthread.h>
#include <stdint.h>

enum { JOBS_HELPERS = 3 };

typedef struct jobs {
  pthread_t helpers[JOBS_HELPERS];
  int helper_count;
  pthread_mutex_t mutex;
  pthread_cond_t changed;
  void (*task)(void*, uint32_t);
  void* data;
  uint32_t count, started, finished;
  int stopping;
} jobs;

void jobs_start(jobs* pool);
/* Returns when all have run. The calling thread works too. */
void jobs_run(jobs* pool, uint32_t count, void (*task)(void*, uint32_t), void* data);
void jobs_stop(jobs* pool);

#endif

#include "cli/batch/ranks.hpp"

#include <climits>
#include <cstdlib>
#include <stdexcept>

#ifdef GRAZE_WITH_MPI
#include <mpi.h>
#endif

namespace graze::cli {
namespace {

// Starting MPI alone takes most of a second, so it is started only under a launcher.
bool under_a_launcher() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"}) {
    if (std::getenv(name) != nullptr) return true;  // NOLINT(concurrency-mt-unsafe): no thread has started
  }
  return false;
}

}  // namespace

#ifdef GRAZE_WITH_MPI

const bool Ranks::kBuiltWithMpi = true;

Ranks::Ranks() : launched_(under_a_launcher()) {
  if (!launched_) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
  MPI_Comm_size(MPI_COMM_WORLD, &count_);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &machine);
  MPI_Comm_rank(machine, &local_rank_);
  MPI_Comm_free(&machine);
}

Ranks::~Ranks() {
  if (launched_) MPI_Finalize();
}

void Ranks::send(int to, const std::string& bytes) const {
  if (!launched_ || bytes.size() > INT_MAX) throw std::length_error("a result is too large to send between ranks");
  MPI_Send(bytes.data(), static_cast<int>(bytes.size()), MPI_CHAR, to, 0, MPI_COMM_WORLD);
}

std::optional<Ranks::Message> Ranks::poll() const {
  int waiting = 0;
  MPI_Status status;
  // A probe looks before it makes progress, so the first may miss what has just come.
  for (int tries = 0; launched_ && tries < 2 && waiting == 0; ++tries)
    MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &waiting, &status);
  if (waiting == 0) return std::nullopt;
  int size = 0;
  MPI_Get_count(&status, MPI_CHAR, &size);
  Message message{status.MPI_SOURCE, std::string(static_cast<size_t>(size), '\0')};
  MPI_Recv(message.bytes.data(), size, MPI_CHAR, message.from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  return message;
}

#else

const bool Ranks::kBuiltWithMpi = false;

Ranks::Ranks() {
  if (under_a_launcher()) throw std::runtime_error("this graze was built without MPI, so it cannot run under mpirun");
}
Ranks::~Ranks() = default;
void Ranks::send(int /*to*/, const std::string& /*bytes*/) const {}
std::optional<Ranks::Message> Ranks::poll() const { return std::nullopt; }

#endif

}  // namespace graze::cli

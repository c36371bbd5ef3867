// The processes of a batch run. Without a launcher, or without MPI, there is one.
#pragma once

#include <optional>
#include <string>

namespace graze::cli {

class Ranks {
 public:
  static const bool kBuiltWithMpi;

  Ranks();
  ~Ranks();
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;

  [[nodiscard]] bool launched() const { return launched_; }
  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] int local_rank() const { return local_rank_; }  // among those on this machine

  struct Message {
    int from;
    std::string bytes;
  };
  void send(int to, const std::string& bytes) const;
  // A message from any rank, if one has come.
  [[nodiscard]] std::optional<Message> poll() const;

 private:
  bool launched_ = false;
  int rank_ = 0;
  int count_ = 1;
  int local_rank_ = 0;
};

}  // namespace graze::cli

// The part of a Topology that says whether it encloses space: its border, and its connected pieces.
#include "scene/topology.hpp"

namespace grz {

void Topology::need_closure() {
  if (knows_closure_) return;
  find_border();
  find_pieces();
  knows_closure_ = true;
}

// Each edge is counted at its lower vertex: +1 for a triangle that leaves the vertex along it, and -1 for one that
// arrives. A triangle that repeats a vertex does both, and so counts for nothing.
void Topology::find_border() {
  struct Passage {
    u32 other;
    int direction;
  };
  Array<Passage> passages(*memory_);
  bool has_odd_edge = false;
  border_.clear();
  for (u32 v = 0; v < view_.vertex_count; ++v) {
    passages.clear();
    for (const u32 p : incident(v)) {
      for (int i = 0; i < 3 && p < view_.triangle_count; ++i) {
        const u32 from = primitives_[p].v[i];
        const u32 to = primitives_[p].v[triangles::next(i)];
        if (from != to && lesser(from, to) == v) passages.push_back({greater(from, to), from == v ? 1 : -1});
      }
    }
    std::sort(passages.begin(), passages.end(), [](Passage a, Passage b) { return a.other < b.other; });
    int balance = 0;
    for (size_t i = 0; i < passages.size(); ++i) {
      const u32 other = passages[i].other;
      balance += passages[i].direction;
      if (i + 1 < passages.size() && passages[i + 1].other == other) continue;
      has_odd_edge = has_odd_edge || balance % 2 != 0;
      for (; balance > 0; --balance) border_.push_back({{v, other}});
      for (; balance < 0; ++balance) border_.push_back({{other, v}});
    }
  }
  closure_kind_ = has_odd_edge ? Closure::Kind::open : border_.empty() ? Closure::Kind::closed : Closure::Kind::unwound;
  if (!has_odd_edge) border_.release();
}

void Topology::find_pieces() {
  Array<bool> reached(*memory_);
  reached.assign(view_.vertex_count, false);
  Array<u32> frontier(*memory_);
  pieces_.clear();
  for (u32 first = 0; first < view_.vertex_count; ++first) {
    if (reached[first] || !uses(first)) continue;
    pieces_.push_back(first);
    for (frontier.push_back(first); !frontier.empty();) {
      const u32 vertex = frontier.back();
      frontier.pop_back();
      for (const u32 p : incident(vertex)) {
        for (const u32 other : primitives_[p].v) {
          if (!std::exchange(reached[other], true)) frontier.push_back(other);
        }
      }
    }
  }
}

}  // namespace grz

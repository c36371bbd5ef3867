// Patch against patch: from two sets of 16 vertices to queued candidates, without leaving the first-level cache.
//
// 1. Each side keeps the features that reach the other's box.
// 2. One feature of a is tested against a register of b's at a time, with shared vertices as a mask.
// 3. The pairs that are left have their corners shuffled into a queue.

template <int T>
struct OpenPatch {
  const PatchPoints* at[T];
  float error;
  alignas(64) float outside[kWidth];  // for each vertex, a bit for each face of the other's box that it stays beyond
  PatchPoints own[T];

  HWY_INLINE void open(const Side& side, u32 index, float latest) {
    for (int t = 0; t < T; ++t) at[t] = side.points[t] + index;
    error = side.pose != nullptr ? side.pose->error : at[0]->error;
    if (side.pose != nullptr || (T == 2 && latest < 1)) compute(side.pose, latest);
  }

  void compute(const Pose* pose, float latest) {
    for (u32 lane = 0; lane < kWidth; lane += kLanes) {
      for (int k = 0; k < 3; ++k) {
        Lanes p[T];
        for (int t = 0; t < T; ++t) {
          p[t] = load(at[t]->at[k] + lane);
          if (pose == nullptr) continue;
          p[t] = splat(pose->at[t].m[k][3]);
          for (int j = 0; j < 3; ++j) p[t] = hn::MulAdd(splat(pose->at[t].m[k][j]), load(at[t]->at[j] + lane), p[t]);
        }
        if (latest < 1) p[T - 1] = hn::MulAdd(p[T - 1] - p[0], splat(latest), p[0]);
        for (int t = 0; t < T; ++t) store(p[t], own[t].at[k] + lane);
      }
    }
    for (int t = pose != nullptr ? 0 : T - 1; t < T; ++t) {
      own[t].box = bounds_of(own[t].at, own[t].at);
      at[t] = &own[t];
    }
  }

  HWY_INLINE void classify(const OpenPatch& other, Lanes pad) {
    for (u32 lane = 0; lane < kWidth; lane += kLanes) {
      Ints code = hn::Zero(di);
      for (int k = 0; k < 3; ++k) {
        Lanes below = splat(other.at[0]->box.lo[k]) - load(at[0]->at[k] + lane);
        Lanes above = load(at[0]->at[k] + lane) - splat(other.at[0]->box.hi[k]);
        if constexpr (T == 2) {
          below = hn::Min(below, splat(other.at[1]->box.lo[k]) - load(at[1]->at[k] + lane));
          above = hn::Min(above, load(at[1]->at[k] + lane) - splat(other.at[1]->box.hi[k]));
        }
        code = hn::Or(code, hn::Or(ints_where(below > pad, 1U << k), ints_where(above > pad, 8U << k)));
      }
      store_bits(code, outside + lane);
    }
  }

  [[nodiscard]] HWY_INLINE Point point(int time, Ints lane) const {
    return {lookup(at[time]->at[0], lane), lookup(at[time]->at[1], lane), lookup(at[time]->at[2], lane)};
  }
};

// The lane of a word's corner is in the lowest four bits of this.
GRAZE_LANES Ints corner_of(Ints words, int corner) {
  return corner == 0 ? words : corner == 1 ? hn::ShiftRight<4>(words) : hn::ShiftRight<8>(words);
}

// Features of C corners.
template <int C>
struct Features {
  const u32* numbers;
  u32 count = 0;
  alignas(64) u32 words[PatchFeatures::kMaxEdges + kWidth];

  // Keeps those that are not wholly beyond one face of the other's box.
  template <int T>
  HWY_INLINE Features(const OpenPatch<T>& patch, const u16* all, u32 total, const u32* all_numbers)
      : numbers(all_numbers) {
    for (u32 first = 0; first < total; first += kLanes) {
      const Ints word = load(all + first);
      Ints code = lookup_bits(patch.outside, word);
      for (int c = 1; c < C; ++c) code = hn::And(code, lookup_bits(patch.outside, corner_of(word, c)));
      const Mask keep = hn::And(as_mask(code == hn::Zero(di)), first_lanes(total - first));
      store_kept(word, keep, words + count);
      count += count_of(keep);
    }
  }

  template <int T>
  static HWY_INLINE Boxes<T> boxes(const OpenPatch<T>& patch, Ints word) {
    Boxes<T> result;
    for (int t = 0; t < T; ++t) {
      for (int k = 0; k < 3; ++k) {
        result.lo[t][k] = result.hi[t][k] = lookup(patch.at[t]->at[k], word);
        for (int c = 1; c < C; ++c) {
          const Lanes value = lookup(patch.at[t]->at[k], corner_of(word, c));
          result.lo[t][k] = hn::Min(result.lo[t][k], value);
          result.hi[t][k] = hn::Max(result.hi[t][k], value);
        }
      }
    }
    return result;
  }

  static HWY_INLINE Ints bits(const float* table, Ints word) {
    Ints result = lookup_bits(table, word);
    for (int c = 1; c < C; ++c) result = hn::Or(result, lookup_bits(table, corner_of(word, c)));
    return result;
  }
};

template <QueryType kType>
class Collider {
 public:
  Collider(const Side& a, const Side& b, Worker& worker)
      : sides_{&a, &b}, worker_(worker), reach_(worker.reach(a.body, b.body)) {
    alignas(64) u32 bits[kWidth];
    for (u32 lane = 0; lane < kWidth; ++lane) bits[lane] = 1U << lane;
    std::memcpy(own_bit_, bits, sizeof bits);
  }

  void run(const PairBatch& pairs) {
    const float latest = T == 2 ? worker_.latest() : 1;
    for (u32 i = 0; i < pairs.size; ++i) {
      if (i == 0 || pairs.a[i] != pairs.a[i - 1]) patch_[0].open(*sides_[0], pairs.a[i], latest);
      patch_[1].open(*sides_[1], pairs.b[i], latest);
      collide(pairs.a[i], pairs.b[i]);
    }
  }

 private:
  static constexpr int T = kType == QueryType::ccd ? 2 : 1;

  HWY_INLINE void collide(u32 index_a, u32 index_b) {
    const Patch& a = sides_[0]->patches[index_a];
    const Patch& b = sides_[1]->patches[index_b];
    if (kType == QueryType::intersect && !may_intersect(a.corners, b.corners)) return;
    const bool same_body = sides_[0]->body == sides_[1]->body;
    same_patch_ = same_body && index_a == index_b;
    error_ = patch_[0].error + patch_[1].error;
    pad_ = reach_ + kSlackPerError * error_;
    patch_[0].classify(patch_[1], splat(pad_));
    patch_[1].classify(patch_[0], splat(pad_));
    find_shared(a, b, same_body);
    if constexpr (kType == QueryType::intersect) {
      const Features<3> of_a(patch_[0], a.words, a.count, a.primitive);
      const Features<3> of_b(patch_[1], b.words, b.count, b.primitive);
      if (b.corners == 2) return pair_up<1>(of_b, of_a, GRAZE_PAIR_ET);
      pair_up<0>(of_a, of_b, a.corners == 2 ? GRAZE_PAIR_ET : GRAZE_PAIR_TT);
    } else {
      const PatchFeatures& owned_a = sides_[0]->features[index_a];
      const PatchFeatures& owned_b = sides_[1]->features[index_b];
      const Features<2> edges_a(patch_[0], owned_a.edge_words, owned_a.edge_count, owned_a.edge);
      const Features<2> edges_b(patch_[1], owned_b.edge_words, owned_b.edge_count, owned_b.edge);
      const Features<1> vertices_a(patch_[0], owned_a.vertex_words, owned_a.vertex_count, a.vertex);
      const Features<1> vertices_b(patch_[1], owned_b.vertex_words, owned_b.vertex_count, b.vertex);
      const Features<3> faces_a(patch_[0], a.words, a.corners == 3 ? a.count : 0, a.primitive);
      const Features<3> faces_b(patch_[1], b.words, b.corners == 3 ? b.count : 0, b.primitive);
      pair_up<0>(edges_a, edges_b, GRAZE_PAIR_EE);
      pair_up<0>(vertices_a, faces_b, GRAZE_PAIR_VF);
      if (!same_patch_) pair_up<1>(vertices_b, faces_a, GRAZE_PAIR_VF);
      if (a.corners == 1 && b.corners == 1) pair_up<0>(vertices_a, vertices_b, GRAZE_PAIR_VV);
      if (a.corners == 1 && b.corners == 2) pair_up<0>(vertices_a, edges_b, GRAZE_PAIR_VE);
      if (a.corners == 2 && b.corners == 1) pair_up<1>(vertices_b, edges_a, GRAZE_PAIR_VE);
    }
  }

  // Gives each vertex of a the bit of the lane of b that holds it too.
  HWY_INLINE void find_shared(const Patch& a, const Patch& b, bool same_body) {
    for (u32 lane = 0; lane < kWidth; lane += kLanes) {
      const Ints vertex = load(a.vertex + lane);
      Ints bits[2] = {hn::Zero(di), hn::Zero(di)};
      if (same_body) {
        HWY_UNROLL(16)
        for (int j = kWidth - 1; j >= 0; --j) {
          bits[j / 8] = hn::IfThenElse(vertex == splat_int(b.vertex[j]), splat_int(1U << j), bits[j / 8]);
        }
      }
      store_bits(hn::Or(bits[0], bits[1]), shared_bit_ + lane);
    }
  }

  // `rows` are of patch kRow and become side a of the pairs; `columns` are of the other patch.
  template <int kRow, int A, int B>
  HWY_INLINE void pair_up(const Features<A>& rows, const Features<B>& columns, graze_pair_kind kind) {
    if (rows.count == 0 || columns.count == 0) return;
    constexpr u32 kMostRows = A == 2 ? PatchFeatures::kMaxEdges : kWidth;
    constexpr u32 kMostColumns = B == 2 ? PatchFeatures::kMaxEdges : kWidth;
    alignas(64) float lo[T][3][kMostRows];
    alignas(64) float hi[T][3][kMostRows];
    alignas(64) u32 row_bits[kMostRows];
    alignas(64) u32 row_words[kMostRows];
    alignas(64) u32 found[kMostRows * kMostColumns + kWidth];
    for (u32 first = 0; first < rows.count; first += kLanes) {
      const Ints word = load(rows.words + first);
      const Boxes<T> boxes = Features<A>::boxes(patch_[kRow], word);
      for (int t = 0; t < T; ++t) {
        for (int k = 0; k < 3; ++k) {
          store(boxes.lo[t][k], lo[t][k] + first);
          store(boxes.hi[t][k], hi[t][k] + first);
        }
      }
      store(Features<A>::bits(kRow == 0 ? shared_bit_ : own_bit_, word), row_bits + first);
      store(hn::ShiftLeft<16>(word), row_words + first);
    }
    const bool ordered = A == B && same_patch_;  // then rows and columns are one list
    u32 count = 0;
    for (u32 first = 0; first < columns.count; first += kLanes) {
      const Ints word = load(columns.words + first);
      const Boxes<T> boxes = Features<B>::boxes(patch_[1 - kRow], word);
      const Ints bits = Features<B>::bits(kRow == 0 ? own_bit_ : shared_bit_, word);
      Lanes pad = hn::IfThenElse(first_lanes(columns.count - first), splat(pad_), splat(-1e30F));
      const u32 row_count = ordered ? lesser(rows.count, first + kLanes) : rows.count;
      for (u32 i = 0; i < row_count; ++i) {
        Boxes<T> one;
        for (int t = 0; t < T; ++t) {
          for (int k = 0; k < 3; ++k) {
            one.lo[t][k] = splat(lo[t][k][i]);
            one.hi[t][k] = splat(hi[t][k][i]);
          }
        }
        if (ordered) pad = hn::IfThenElse(first_lanes(i + 1 - first), splat(-1e30F), pad);
        const Mask strangers = as_mask(hn::And(bits, splat_int(row_bits[i])) == hn::Zero(di));
        const Mask keep = hn::And(strangers, gap_between(one, boxes) <= pad);
        store_kept(hn::Or(word, splat_int(row_words[i])), keep, found + count);
        count += count_of(keep);
      }
    }
    const PairKey bodies{u64{kind} << 61 | u64{sides_[kRow]->body} << 32, u64{sides_[1 - kRow]->body} << 32};
    enqueue<kRow, A, B>({{rows.numbers, columns.numbers}, bodies, {4 * A, 4 * B}}, found, count);
  }

  static HWY_INLINE void put(Queue& queue, int row, const Point& p) {
    store(p.x, queue.rows[row] + queue.size);
    store(p.y, queue.rows[row + 1] + queue.size);
    store(p.z, queue.rows[row + 2] + queue.size);
  }

  template <int kRow, int A, int B>
  HWY_INLINE void enqueue(const Queue::Source& source, const u32* found, u32 count) {
    if constexpr (A + B < 4) {  // loose points are too cheap to filter
      worker_.stats.candidates += count;
      for (u32 i = 0; i < count; ++i) worker_.test(source.key_of(found[i]));
      return;
    }
    constexpr u32 kQueue = B == 2 ? Worker::kEdges : Worker::kFaces;
    Queue& queue = worker_.queues[kQueue];
    const OpenPatch<T>& of_a = patch_[kRow];
    const OpenPatch<T>& of_b = patch_[1 - kRow];
    for (u32 first = 0; first < count; first += kLanes) {
      if (queue.size >= Queue::kFull) drain(worker_, kQueue);
      const Ints b = load(found + first);
      const Ints a = hn::ShiftRight<16>(b);
      for (int t = 0; t < T; ++t) {
        const Point a0 = of_a.point(t, a);
        const Point b0 = of_b.point(t, b);
        const Point b1 = of_b.point(t, corner_of(b, 1));
        if constexpr (A == 3) {
          put(queue, 0, a0);
          put(queue, 3, of_a.point(t, corner_of(a, 1)));
          put(queue, 6, of_a.point(t, corner_of(a, 2)));
          put(queue, 9, b0);
          put(queue, 12, b1);
          put(queue, 15, of_b.point(t, corner_of(b, 2)));
        } else {
          put(queue, 9 * t, a0 - b0);
          put(queue, 9 * t + 3, A == 2 ? of_a.point(t, corner_of(a, 1)) - a0 : b0 - of_b.point(t, corner_of(b, 2)));
          put(queue, 9 * t + 6, b0 - b1);
        }
      }
      store(splat(error_), queue.rows[Queue::kError] + queue.size);
      store(splat(reach_), queue.rows[Queue::kReach] + queue.size);
      store(b, queue.words + queue.size);
      store(splat_int(queue.source_count), queue.source + queue.size);
      queue.sources[queue.source_count++] = source;
      queue.size += lesser(count - first, kLanes);
    }
  }

  const Side* sides_[2];
  Worker& worker_;
  float reach_;
  float error_ = 0;
  float pad_ = 0;
  bool same_patch_ = false;
  alignas(64) float own_bit_[kWidth];
  alignas(64) float shared_bit_[kWidth];
  OpenPatch<T> patch_[2];
};

void collide(const Side& a, const Side& b, const PairBatch& pairs, Worker& worker) {
  switch (worker.rules().type) {
    case QueryType::intersect: return Collider<QueryType::intersect>(a, b, worker).run(pairs);
    case QueryType::proximity: return Collider<QueryType::proximity>(a, b, worker).run(pairs);
    case QueryType::ccd: return Collider<QueryType::ccd>(a, b, worker).run(pairs);
  }
}

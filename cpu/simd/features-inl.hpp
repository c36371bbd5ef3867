// Patches, opened up for testing against each other. See collide-inl.hpp.

// A patch's points in the scene's frame, up to the latest time that matters.
template <int T>
struct OpenPatch {
  const Patch* patch;
  const PatchFeatures* owned;
  const PatchPoints* at[T];
  PatchPoints own[T];

  HWY_INLINE void open(const Side& side, u32 index, float latest) {
    patch = side.patches + index;
    owned = side.features != nullptr ? side.features + index : nullptr;
    for (int t = 0; t < T; ++t) at[t] = side.points[t] + index;
    if (side.pose != nullptr || (T == 2 && latest < 1)) compute(side.pose, latest);
  }

  // Starts to fetch what a FeatureList reads.
  HWY_INLINE void prefetch(bool elements) const {
    hwy::Prefetch(patch->vertex);
    hwy::Prefetch(patch->words);
    if (elements) return;
    hwy::Prefetch(owned->vertex_words);
    hwy::Prefetch(owned->edge_words + kWidth);
    hwy::Prefetch(&owned->edge_count);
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
        if (T == 2 && latest < 1) p[T - 1] = hn::MulAdd(p[T - 1] - p[0], splat(latest), p[0]);
        for (int t = 0; t < T; ++t) store(p[t], own[t].at[k] + lane);
      }
    }
    for (int t = 0; t < T; ++t) at[t] = &own[t];
  }
};

// A patch's features of C corners. For Intersect, loose edges count as faces.
template <int C>
struct FeatureList {
  static constexpr u32 kMost = C == 2 ? PatchFeatures::kMaxEdges : kWidth;

  const u16* words;
  const u32* numbers;
  u32 count;

  template <int T>
  HWY_INLINE FeatureList(const OpenPatch<T>& open, bool elements) {
    if constexpr (C == 3) {
      *this = {open.patch->words, open.patch->primitive, elements || open.patch->corners == 3 ? open.patch->count : 0U};
    } else if constexpr (C == 2) {
      *this = {open.owned->edge_words, open.owned->edge, open.owned->edge_count};
    } else {
      *this = {open.owned->vertex_words, open.patch->vertex, open.owned->vertex_count};
    }
  }
  FeatureList(const u16* all_words, const u32* all_numbers, u32 total)
      : words(all_words), numbers(all_numbers), count(total) {}

  // Going to the end of a short list is cheaper than a branch that cannot be predicted.
  [[nodiscard]] u32 padded_count() const { return C == 2 ? greater(count, kWidth + kWidth / 2) : kWidth; }
};

template <int T, int C>
GRAZE_LANES CellBoxes<T> boxes_of(Ints words, const VertexTable* lo, const VertexTable* hi) {
  CellBoxes<T> boxes;
  for (int t = 0; t < T; ++t) {
    boxes.lo[t] = lookup_bits(lo[t].of, words);
    boxes.hi[t] = lookup_bits(hi[t].of, words);
    for (int c = 1; c < C; ++c) {
      boxes.lo[t] = lower_cells(boxes.lo[t], lookup_bits(lo[t].of, corner_of(words, c)));
      boxes.hi[t] = higher_cells(boxes.hi[t], lookup_bits(hi[t].of, corner_of(words, c)));
    }
  }
  return boxes;
}

// Features in a host's grid. Two share a vertex when their `lane_bits` meet.
template <int T, u32 kRoom>
struct LaidOut {
  // Every guest's feature has this bit, and so do the host's spare lanes, which keeps those out of all pairs.
  static constexpr u32 kEveryGuest = 1U << kWidth;

  alignas(64) u32 lo[T][kRoom];
  alignas(64) u32 hi[T][kRoom];
  alignas(64) u32 lane_bits[kRoom];
  alignas(64) u32 words[kRoom];

  template <int C>
  HWY_INLINE void mark(u32 first, const VertexTable& lane_bit, Ints bits) {
    const Ints word = load(words + first);
    for (int c = 0; c < C; ++c) bits = hn::Or(bits, lookup_bits(lane_bit.of, corner_of(word, c)));
    store(bits, lane_bits + first);
  }
};

template <int T, int C>
struct HostFeatures : LaidOut<T, C == 2 ? 4 * kWidth : kWidth> {
  static constexpr u32 kRun = C == 2 ? 2 * kWidth : kWidth;  // tested at once; few patches have more edges

  const u32* numbers;
  u32 count;

  HWY_INLINE void lay_out(const FeatureList<C>& list, const VertexTable* low, const VertexTable* high,
                          const VertexTable& lane_bit) {
    numbers = list.numbers;
    count = list.count;
    for (u32 first = 0; first < ceil_div(list.count, kRun) * kRun; first += kLanes) {
      const Ints word = load(list.words + (first < list.kMost ? first : 0));
      const CellBoxes<T> boxes = boxes_of<T, C>(word, low, high);
      for (int t = 0; t < T; ++t) {
        store(boxes.lo[t], this->lo[t] + first);
        store(boxes.hi[t], this->hi[t] + first);
      }
      store(word, this->words + first);
      this->template mark<C>(first, lane_bit, ints_where(hn::Not(first_lanes(list.count - first)), this->kEveryGuest));
    }
  }
};

constexpr u32 kMostGuests = 16;

// The features of a party of guests that reach the host, in one list. A word has its guest in its upper half.
template <int T, int C>
struct GuestFeatures : LaidOut<T, (kMostGuests + 2) * FeatureList<C>::kMost> {
  u32 before[kMostGuests + 1] = {};  // by guest
  const u32* numbers[kMostGuests];

  // Returns how many were kept.
  HWY_INLINE u32 add(u32 guest, const FeatureList<C>& list, const VertexTable* cells) {
    CellBoxes<T> host;
    for (int t = 0; t < T; ++t) {
      host.lo[t] = splat_int(Grid<T>::kFirstCells);
      host.hi[t] = splat_int(Grid<T>::kLastCells);
    }
    const u32 begin = before[guest];
    u32 end = begin;
    for (u32 first = 0; first < list.padded_count(); first += kLanes) {
      const Ints word = load(list.words + first);
      const CellBoxes<T> boxes = boxes_of<T, C>(word, cells, cells);
      const Mask keep = hn::And(as_mask(apart(boxes, host) == hn::Zero(di)), first_lanes(list.count - first));
      for (int t = 0; t < T; ++t) {
        store_kept(boxes.lo[t], keep, this->lo[t] + end);
        store_kept(boxes.hi[t], keep, this->hi[t] + end);
      }
      store_kept(hn::Or(word, splat_int(guest << 16)), keep, this->words + end);
      end += count_of(keep);
    }
    numbers[guest] = list.numbers;
    before[guest + 1] = end;
    return end - begin;
  }

  HWY_INLINE u32 skip(u32 guest) {
    before[guest + 1] = before[guest];
    return 0;
  }

  // Guests must be marked in order, since this writes past a guest's last feature.
  HWY_INLINE void mark_guest(u32 guest, const VertexTable& lane_bit) {
    u32 first = before[guest];
    do {
      this->template mark<C>(first, lane_bit, splat_int(this->kEveryGuest));
    } while ((first += kLanes) < before[guest + 1]);
  }
};

// The guests' features that meet some of a run of the host's, each with a bit for those.
template <int G>
struct Meetings {
  alignas(64) u32 words[kMostGuests * FeatureList<G>::kMost + kWidth];
  alignas(64) u32 bits[kMostGuests * FeatureList<G>::kMost + kWidth];
};

// Returns how many there are. The first `own_rows` are the host's own features, whose pairs would come twice. Each of
// those meets only the later ones of its kind, and those with more corners.
template <int T, int H, int G>
HWY_INLINE size_t meet(const HostFeatures<T, H>& hosts, u32 first, const GuestFeatures<T, G>& guests, u32 own_rows,
                       u32 rows, Meetings<G>& meetings) {
  constexpr u32 kRun = HostFeatures<T, H>::kRun;
  CellBoxes<T> many[kRun / kLanes];
  Ints lane_bits[kRun / kLanes];
  for (u32 part = 0; part < kRun / kLanes; ++part) {
    for (int t = 0; t < T; ++t) {
      many[part].lo[t] = load(hosts.lo[t] + first + part * kLanes);
      many[part].hi[t] = load(hosts.hi[t] + first + part * kLanes);
    }
    lane_bits[part] = load(hosts.lane_bits + first + part * kLanes);
  }
  const u32 begin = H < G ? own_rows : 0;
  for (size_t row = begin; row < rows; ++row) {
    CellBoxes<T> one;
    for (int t = 0; t < T; ++t) {
      one.lo[t] = splat_int(guests.lo[t][row]);
      one.hi[t] = splat_int(guests.hi[t][row]);
    }
    const Ints own_bits = splat_int(guests.lane_bits[row]);
    u32 bits = 0;
    for (u32 part = 0; part < kRun / kLanes; ++part)
      bits |= bits_of(as_mask(hn::OrAnd(apart(one, many[part]), lane_bits[part], own_bits) == hn::Zero(di)))
              << part * kLanes;
    meetings.bits[row] = bits;
  }
  // Packing in the loop above would make each row's loads wait for the place of an earlier row's store.
  size_t count = 0;
  for (u32 row = begin; row < rows; row += kLanes) {
    const Ints word = load(guests.words + row);
    Ints bits = load(meetings.bits + row);
    if constexpr (H == G) {
      const Ints place = hn::ShiftRight<4 * G>(word) - splat_int(first);
      const Mask own = hn::AndNot(as_mask(place < hn::Zero(di)), first_lanes(own_rows - row));
      const Ints later = splat_int(~1U) << hn::Min(hn::Max(place, hn::Zero(di)), splat_int(31));
      bits = hn::IfThenElse(hn::RebindMask(di, own), hn::And(bits, later), bits);
    }
    const Mask keep = hn::AndNot(as_mask(bits == hn::Zero(di)), first_lanes(rows - row));
    store_kept(word, keep, meetings.words + count);
    store_kept(bits, keep, meetings.bits + count);
    count += count_of(keep);
  }
  return count;
}

// The object-level broad phase, and pictures.
#include "api/rows.hpp"
#include "gl/module.hpp"

using namespace grz;
using namespace grz::api;

namespace {

// Copies the boxes to the context.
void read_boxes(graze_context& c, const Rows& rows) {
  c.boxes.reset(rows.count());
  constexpr u64 kBoxesInTask = 4096;
  bool valid = true;
  std::mutex mutex;
  rows.with_real_type([&]<class T>(T) {
    c.executor.for_ranges(rows.count(), kBoxesInTask, [&](u64 begin, u64 end, u32) {
      WorldBox part = WorldBox::none();
      bool ordered = true;
      for (u64 i = begin; i < end; ++i) {
        const WorldBox box = c.boxes[i] = {rows.point<T>(i, 0), rows.point<T>(i, 3)};
        for (int k = 0; k < 3; ++k) ordered &= box.lo[k] <= box.hi[k];
        part.include(box);
      }
      const std::lock_guard lock(mutex);
      valid = valid && ordered && is_coordinate(part.magnitude());
    });
  });
  for (u32 i = 0; i < rows.count() && !valid; ++i) {
    rows.check_row(i, 6, "box");
    for (int k = 0; k < 3; ++k) {
      if (c.boxes[i].lo[k] > c.boxes[i].hi[k]) reject("boxes: box %u has its least %c above its greatest", i, "xyz"[k]);
    }
  }
}

}  // namespace

graze_status graze_overlapping_meshes(graze_context* context, double distance, uint32_t swept, graze_result* result) {
  return guarded_query(context, [&](graze_context& c) {
    size_of(result, "result");
    write_sized(cpu::overlapping_meshes(c.on_host(), checked_length(distance, "the distance"), swept != 0, c.stats),
                result);
  });
}

graze_status graze_overlapping_boxes(graze_context* context, const graze_view* boxes, const graze_index_pair** pairs,
                                     uint64_t* count) {
  return guarded_query(context, [&](graze_context& c) {
    required(pairs, "pairs");
    required(count, "count");
    read_boxes(c, Rows(c, required(boxes, "boxes"), 6, Scalars::reals, Name("boxes"), c.staging[0]));
    const std::span<const graze_index_pair> found = c.box_pairs.find(*c.host, c.boxes, c.stats);
    *pairs = found.data();
    *count = found.size();
  });
}

graze_status graze_draw(graze_context* context, const graze_picture* picture, uint8_t* rgb) {
  return guarded(context, [&](graze_context& c) {
    graze_picture p = read_sized(&required(picture, "picture"), "picture");
    if (lesser(p.width, p.height) < 1 || greater(p.width, p.height) > kMostPixels) {
      reject("the picture is %u by %u, and each side must be from 1 to %u", p.width, p.height, kMostPixels);
    }
    required(rgb, "rgb");
    if (!(p.time >= 0 && p.time <= 1)) reject("the picture's time is %g, and must be from 0 to 1", p.time);
    for (const double* vector : {p.towards_eye, p.up, p.frame_lo, p.frame_hi}) {
      if (!std::all_of(vector, vector + 3, is_coordinate))
        reject("the picture's camera has a value that is not a coordinate");
    }
    const graze_result highlight = read_sized(p.highlight, "highlight");
    p.highlight = &highlight;
    c.scene.close_gaps();
    c.on_host();
    gl::draw(c.services, p, rgb);
  });
}

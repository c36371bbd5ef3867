#include "api/rows.hpp"

#include "gl/module.hpp"

namespace grz::api {

Name::Words Name::words() const {
  Words words{};
  if (part_ == nullptr) {
    std::snprintf(words.text, sizeof words.text, "%s", kind_);
  } else {
    std::snprintf(words.text, sizeof words.text, "%s %" PRIu64 "%s", kind_, number_, part_);
  }
  return words;
}

graze_view checked_view(const graze_context& context, const graze_view& view, u32 columns, Scalars scalars,
                        const Name& name) {
  constexpr u64 kLargestStride = u64{1} << 32;
  const bool reals = scalars == Scalars::reals;
  if (view.count == 0) return graze_host_view(nullptr, 0, reals ? GRAZE_F64 : GRAZE_U32);
  if (view.count > GRAZE_MAX_ELEMENTS) check_count(view.count, name.words().text);
  if (reals ? view.type != GRAZE_F32 && view.type != GRAZE_F64 : view.type != GRAZE_U16 && view.type != GRAZE_U32) {
    reject("%s: a view has type %u, and needs %s", name.words().text, view.type,
           reals ? "GRAZE_F32 or GRAZE_F64" : "GRAZE_U16 or GRAZE_U32");
  }
  if (view.memory > GRAZE_MEMORY_GL) reject("%s: there is no memory space %u", name.words().text, view.memory);
  if (view.memory == GRAZE_MEMORY_CUDA && !context.device) {
    fail(GRAZE_ERROR_UNAVAILABLE, "%s: a view of CUDA memory needs the cuda back end", name.words().text);
  }
  if (view.data == nullptr && view.memory != GRAZE_MEMORY_GL)
    reject("%s: a view has rows, but its data is null", name.words().text);
  const size_t scalar = scalar_bytes(view.type);
  graze_view checked = view;
  if (view.stride == 0) checked.stride = columns * scalar;
  if (checked.stride < columns * scalar || checked.stride > kLargestStride) {
    reject("%s: a stride of %" PRIu64 " does not suit rows of %zu bytes", name.words().text, view.stride,
           columns * scalar);
  }
  if (view.memory != GRAZE_MEMORY_HOST && (reinterpret_cast<uintptr_t>(view.data) | checked.stride) % scalar != 0) {
    reject("%s: a view of device memory is not aligned to its %zu-byte scalars", name.words().text, scalar);
  }
  return checked;
}

Rows::Rows(graze_context& context, const graze_view& view, u32 columns, Scalars scalars, const Name& name,
           Array<std::byte>& staging)
    : view_(checked_view(context, view, columns, scalars, name)), name_(name) {
  if (view_.memory == GRAZE_MEMORY_HOST) return;
  const size_t row_bytes = columns * scalar_bytes(view_.type);
  if (view_.memory == GRAZE_MEMORY_CUDA) {
    staging.reset(row_bytes * view_.count);
    context.device->read_rows(view_, row_bytes, staging.data());
    view_.stride = row_bytes;
  } else {
    gl::read_rows(view_, row_bytes, staging);
  }
  view_.data = staging.data();
}

void Rows::check_row(u64 row, u32 columns, const char* what) const {
  for (u32 column = 0; column < columns; ++column) {
    const double value = real(row, column);
    if (!is_coordinate(value))
      reject("%s: %s %" PRIu64 " has a value that is %s", name_.words().text, what, row, fault_of(value));
  }
}

}  // namespace grz::api

// A caller's view, checked and brought within the host's reach.
#pragma once

#include "api/arguments.hpp"
#include "api/context.hpp"

namespace grz::api {

// What an error is about. It is put into words only when there is one.
class Name {
 public:
  Name(const char* kind, u64 number, const char* part = "") : kind_(kind), number_(number), part_(part) {}
  explicit Name(const char* whole) : kind_(whole) {}

  struct Words {
    char text[64];
  };
  [[nodiscard]] Words words() const;

 private:
  const char* kind_;
  u64 number_ = 0;
  const char* part_ = nullptr;  // null for a whole name
};

enum class Scalars { reals, indices };

inline size_t scalar_bytes(graze_type type) { return type == GRAZE_F64 ? 8 : type == GRAZE_U16 ? 2 : 4; }

// Returns the view with its stride filled in.
graze_view checked_view(const graze_context& context, const graze_view& view, u32 columns, Scalars scalars,
                        const Name& name);

class Rows {
 public:
  // Rows in device memory are copied to `staging`.
  Rows(graze_context& context, const graze_view& view, u32 columns, Scalars scalars, const Name& name,
       Array<std::byte>& staging);

  [[nodiscard]] u32 count() const { return static_cast<u32>(view_.count); }
  [[nodiscard]] bool is_wide() const { return view_.type == GRAZE_F64 || view_.type == GRAZE_U32; }
  [[nodiscard]] const Name& name() const { return name_; }

  [[nodiscard]] u64 stride() const { return view_.stride; }
  [[nodiscard]] const std::byte* start_of(u64 row) const {
    return static_cast<const std::byte*>(view_.data) + row * view_.stride;
  }

  template <class T>
  [[nodiscard]] T get(u64 row, u32 column) const {
    T value;
    std::memcpy(&value, start_of(row) + column * sizeof(T), sizeof(T));
    return value;
  }
  template <class T>
  [[nodiscard]] Vec3 point(u64 row, u32 column = 0) const {
    return {get<T>(row, column), get<T>(row, column + 1), get<T>(row, column + 2)};
  }
  [[nodiscard]] double real(u64 row, u32 column) const {
    return is_wide() ? get<double>(row, column) : get<float>(row, column);
  }
  [[nodiscard]] u32 index(u64 row, u32 column) const {
    return is_wide() ? get<u32>(row, column) : get<u16>(row, column);
  }

  // Calls f(T{}), with T the type of real that the rows hold.
  template <class F>
  void with_real_type(const F& f) const {
    is_wide() ? f(double{}) : f(float{});
  }

  // Names the first number of a row that is not a coordinate.
  void check_row(u64 row, u32 columns, const char* what) const;

 private:
  graze_view view_;
  Name name_;
};

}  // namespace grz::api

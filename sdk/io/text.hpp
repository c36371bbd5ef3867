// Text as people save it: any byte-order mark, UTF-16, any line ending, tabs and comments.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace graze::io {

// Returns UTF-8 without a mark. Bytes that are not UTF-16 or UTF-32 pass unchanged, since numbers and keywords read
// the same in every other encoding.
std::string decode_text(std::string bytes, const std::string& name);

// Compares without case. `keyword` is in lower case.
bool is_keyword(std::string_view word, std::string_view keyword);

// Quotes a word for an error, with anything unprintable escaped.
std::string in_quotes(std::string_view word);

class Lines {
 public:
  Lines(std::string_view text, std::string name) : rest_(text), name_(std::move(name)) {}

  // Moves to the next line, whole, as it is. Returns false at the end.
  bool next_raw();
  // Moves to the next line that has more than blanks and a # comment.
  bool next();

  [[nodiscard]] std::string_view line() const { return line_; }  // what is left of it
  [[nodiscard]] std::string_view rest() const { return rest_; }  // after it
  [[nodiscard]] size_t number() const { return number_; }
  [[nodiscard]] const std::string& name() const { return name_; }

  // The line's next word, or an empty one.
  std::string_view word();
  [[nodiscard]] bool has_word();
  // The same, but it reads on into later lines, and fails at the end of the file.
  std::string_view word_of_any_line(const char* what);

  [[nodiscard]] double real(std::string_view word, const char* what) const;
  [[nodiscard]] double coordinate(std::string_view word) const;
  [[nodiscard]] int64_t integer(std::string_view word, const char* what) const;

  [[noreturn]] void fail(const std::string& cause) const { fail_at(number_, cause); }
  [[noreturn]] void fail_at(size_t line, const std::string& cause) const;

 private:
  [[noreturn]] void fail_number(std::string_view word, const char* what, const char* kind) const;

  std::string_view rest_;
  std::string_view line_;
  std::string name_;
  size_t number_ = 0;
};

// Why a value cannot be a coordinate, or null if it can.
const char* coordinate_fault(double value);

}  // namespace graze::io

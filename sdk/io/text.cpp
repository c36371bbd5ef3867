#include "io/text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "io/mesh.hpp"

namespace graze::io {
namespace {

using namespace std::string_view_literals;

void append_utf8(std::string& out, uint32_t code) {
  const int extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr uint32_t kLead[] = {0, 0xc0, 0xe0, 0xf0};
  out += static_cast<char>(kLead[extra] | code >> (6 * extra));
  for (int i = extra - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> (6 * i) & 0x3f));
}

std::string from_wide(std::string_view bytes, size_t width, bool big_endian, const std::string& name) {
  if (bytes.size() % width != 0) throw FileError(name + ": the file is cut off in the middle of a character");
  std::string out;
  uint32_t high = 0;
  for (size_t at = 0; at < bytes.size(); at += width) {
    uint32_t code = 0;
    for (size_t i = 0; i < width; ++i)
      code = code << 8 | static_cast<uint8_t>(bytes[at + (big_endian ? i : width - 1 - i)]);
    if (code >> 10 == 0x36) {
      high = code;
    } else if (code != 0xfeff) {
      append_utf8(out, code >> 10 == 0x37 ? 0x10000 + ((high & 0x3ff) << 10 | (code & 0x3ff)) : code & 0x1fffff);
    }
  }
  return out;
}

// The length of the blank that `text` begins with. Pasted text has no-break spaces, joined files have marks in the
// middle, and DOS ends files with ^Z.
size_t blank_at(std::string_view text) {
  const char c = text[0];
  if (c > ' ' && c < 0x7f) return 0;
  if (c == ' ' || c == '\t' || c == '\v' || c == '\f' || c == '\x1a') return 1;
  return text.starts_with("\xc2\xa0") ? 2 : text.starts_with("\xef\xbb\xbf") ? 3 : 0;
}

template <class T>
std::errc parse(std::string_view word, T& value) {
  if (word.size() > 1 && word[0] == '+' && word[1] != '-') word.remove_prefix(1);
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  return end == word.data() + word.size() ? error : std::errc::invalid_argument;
}

}  // namespace

std::string decode_text(std::string bytes, const std::string& name) {
  const std::string_view b = bytes;
  if (b.starts_with("\xff\xfe\0\0"sv) || b.starts_with("\0\0\xfe\xff"sv)) return from_wide(b, 4, b[0] == 0, name);
  if (b.starts_with("\xff\xfe") || b.starts_with("\xfe\xff")) return from_wide(b, 2, b[0] == '\xfe', name);
  if (b.size() >= 2 && (b[0] == 0) != (b[1] == 0)) return from_wide(b, 2, b[0] == 0, name);
  if (b.starts_with("\xef\xbb\xbf")) bytes.erase(0, 3);
  return bytes;
}

bool is_keyword(std::string_view word, std::string_view keyword) {
  return std::ranges::equal(word, keyword, [](char c, char k) { return (c >= 'A' && c <= 'Z' ? c + 32 : c) == k; });
}

std::string in_quotes(std::string_view word) {
  constexpr size_t kLongest = 40;
  std::string out = "\"";
  for (const char c : word.substr(0, kLongest)) {
    char escaped[8];
    std::snprintf(escaped, sizeof escaped, c >= ' ' && c < 0x7f ? "%c" : "\\x%02x", static_cast<uint8_t>(c));
    out += escaped;
  }
  return out + (word.size() > kLongest ? "...\"" : "\"");
}

const char* coordinate_fault(double value) {
  if (std::fabs(value) <= GRAZE_MAX_COORDINATE) return nullptr;
  return std::isnan(value) ? "is not a number" : std::isinf(value) ? "is infinite" : "is beyond the limit of 1e60";
}

bool Lines::next_raw() {
  if (rest_.empty()) return false;
  const auto length =
      static_cast<size_t>(std::ranges::find_if(rest_, [](char c) { return c == '\n' || c == '\r'; }) - rest_.begin());
  line_ = rest_.substr(0, length);
  rest_.remove_prefix(length);
  rest_.remove_prefix(rest_.starts_with("\r\n") ? 2 : std::min<size_t>(rest_.size(), 1));
  ++number_;
  return true;
}

bool Lines::next() {
  while (next_raw()) {
    line_ = line_.substr(0, line_.find('#'));
    if (has_word()) return true;
  }
  line_ = {};
  return false;
}

bool Lines::has_word() {
  while (!line_.empty() && blank_at(line_) != 0) line_.remove_prefix(blank_at(line_));
  return !line_.empty();
}

std::string_view Lines::word() {
  if (!has_word()) return {};
  size_t length = 1;
  while (length < line_.size() && blank_at(line_.substr(length)) == 0) ++length;
  const std::string_view found = line_.substr(0, length);
  line_.remove_prefix(length);
  return found;
}

std::string_view Lines::word_of_any_line(const char* what) {
  if (!has_word() && !next()) fail(std::string("the file ends where ") + what + " should be; it is truncated");
  return word();
}

double Lines::real(std::string_view word, const char* what) const {
  double value = 0;
  const std::errc error = parse(word, value);
  if (error == std::errc::result_out_of_range) return std::strtod(std::string(word).c_str(), nullptr);  // 0 or infinity
  if (error != std::errc{}) fail_number(word, what, "a number");
  return value;
}

double Lines::coordinate(std::string_view word) const {
  const double value = real(word, "a coordinate");
  if (const char* fault = coordinate_fault(value)) fail("the coordinate " + in_quotes(word) + " " + fault);
  return value;
}

int64_t Lines::integer(std::string_view word, const char* what) const {
  int64_t value = 0;
  if (parse(word, value) != std::errc{}) fail_number(word, what, "a whole number");
  return value;
}

void Lines::fail_number(std::string_view word, const char* what, const char* kind) const {
  if (word.empty()) fail(std::string(what) + " is missing" + (rest_.empty() ? "; the file may be truncated" : ""));
  if (word.find(',') != std::string_view::npos) {
    fail(in_quotes(word) +
         " has a comma, which could be a decimal mark or a separator; write numbers as 1.5, with blanks between them");
  }
  fail(std::string(what) + " must be " + kind + ", not " + in_quotes(word));
}

void Lines::fail_at(size_t line, const std::string& cause) const {
  throw FileError(name_ + ":" + std::to_string(std::max<size_t>(line, 1)) + ": " + cause);
}

}  // namespace graze::io

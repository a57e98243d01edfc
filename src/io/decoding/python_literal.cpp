
#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/decoding/json.hpp"

namespace kibu::io {
namespace {

constexpr std::string_view word_characters =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.+-";
constexpr std::string_view hex_digits = "0123456789abcdefABCDEF";

std::string_view after_blanks(std::string_view text) {
  for (;;) {
    text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
    if (starts_with(text, "\xC2\xA0")) {
      text.remove_prefix(2);
    } else if (starts_with(text, "#")) {
      text.remove_prefix(std::min(text.find_first_of("\r\n"), text.size()));
    } else {
      return text;
    }
  }
}

std::string_view word_at(std::string_view text) {
  return text.substr(0, text.find_first_not_of(word_characters));
}

std::string_view after_assignment(std::string_view text) {
  text = after_blanks(text);
  const std::string_view rest = after_blanks(text.substr(word_at(text).size()));
  return !word_at(text).empty() && starts_with(rest, "=") ? after_blanks(rest.substr(1)) : text;
}

class Translator {
 public:
  explicit Translator(const Text& text)
      : text_(text), rest_(after_assignment(text.content)), lacks_commas_(printed_without_commas(rest_)) {}

  std::string translate() {
    value(0);
    if (rest_.empty()) return std::move(json_);
    while (!rest_.empty()) {
      if (!looks_structured(rest_)) fail("the end of the file");
      json_ += ',';
      value(0);
    }
    return '[' + json_ + ']';
  }

 private:
  [[noreturn]] void fail_with(const std::string& message) const {
    const std::string_view before =
        std::string_view(text_.content).substr(0, text_.content.size() - rest_.size());
    text_.fail(fmt::format("line {}, column {}", std::count(before.begin(), before.end(), '\n') + 1,
                           before.size() - before.rfind('\n')),
               message);
  }

  [[noreturn]] void fail(const char* expected) const {
    if (rest_.empty())
      fail_with(fmt::format("the file ends where {} should follow; it may have been cut short", expected));
    std::size_t shown = std::min<std::size_t>({rest_.size(), 20, rest_.find_first_of("\r\n")});
    while (shown < rest_.size() && (static_cast<unsigned char>(rest_[shown]) & 0xC0U) == 0x80) ++shown;
    fail_with(fmt::format("expected {}, found {}", expected, in_quotes(rest_.substr(0, shown))));
  }

  void skip(std::size_t count) { rest_ = after_blanks(rest_.substr(count)); }

  bool take(char c) {
    if (rest_.empty() || rest_.front() != c) return false;
    skip(1);
    return true;
  }

  bool at_quote() const { return starts_with(rest_, "\"") || starts_with(rest_, "'"); }

  void string() {
    const char quote = rest_.front();
    json_ += '"';
    for (rest_.remove_prefix(1); !starts_with(rest_, {&quote, 1}); rest_.remove_prefix(1)) {
      if (rest_.empty() || rest_.front() == '\n') fail("a closing quote");
      const bool escaped = rest_.front() == '\\' && rest_.size() > 1;
      if (escaped) rest_.remove_prefix(1);
      const bool is_code = escaped && rest_.front() == 'u' && consists_of(rest_.substr(1, 4), hex_digits);
      if (is_code || contains(escaped ? "\"\\/bfnrt" : "\"", rest_.substr(0, 1))) json_ += '\\';
      json_ += static_cast<unsigned char>(rest_.front()) < ' ' ? ' ' : rest_.front();
    }
    json_ += '"';
    skip(1);
  }

  /// A bare key, a quoted one, or a tuple of bits as pytket's counts have.
  void key(int depth) {
    const std::string_view word = word_at(rest_);
    if (at_quote()) return string();
    if (!word.empty() && !starts_with(rest_.substr(word.size()), "(")) {
      json_.append("\"").append(word).append("\"");
      return skip(word.size());
    }
    if (word.empty() && !starts_with(rest_, "(")) fail("a key");
    const std::size_t begin = json_.size();
    value(depth);
    const std::string written = json_.substr(begin);
    json_.resize(begin);
    json_ += '"' + joined(split(written, "\"\\"), "") + '"';
  }

  void sequence(char closing, int depth) {
    const bool object = closing == '}';
    json_ += object ? '{' : '[';
    for (bool first = true; !take(closing); first = false) {
      if (!first) json_ += ',';
      if (object) {
        key(depth);
        if (!take(':')) fail("a colon");
        json_ += ':';
      }
      value(depth);
      if (!take(',') && !lacks_commas_ && !starts_with(rest_, {&closing, 1}))
        fail("a comma or a closing bracket");
    }
    json_ += object ? '}' : ']';
  }

  /// Keeps the data argument of a call, and drops such others as `<class 'int'>` and `dtype=uint8`.
  void call(int depth) {
    if (starts_with(rest_, "<") && contains(rest_.substr(0, 64), ">")) {
      skip(rest_.find('>') + 1);
      take(',');
    }
    if (take(')')) {
      json_ += "{}";
      return;
    }
    value(depth);
    if (take(',') &&
        (starts_with(rest_, "dtype") || starts_with(rest_, "requires_grad") || starts_with(rest_, ")")))
      skip(std::min(rest_.find(')'), rest_.size()));
    if (!take(')')) fail("a closing parenthesis");
  }

  void skip_date() {
    for (int open = 1; open > 0; rest_.remove_prefix(1)) {
      if (rest_.empty()) fail("a closing parenthesis");
      open += static_cast<int>(rest_.front() == '(') - static_cast<int>(rest_.front() == ')');
    }
    skip(0);
    json_ += "null";
  }

  void scalar(std::string_view word) {
    const std::string name = lowered(word);
    if (name == "true" || name == "false") {
      json_ += name;
    } else if (name == "none" || name == "null") {
      json_ += "null";
    } else if (word.size() > 1 && word[0] == '0' && consists_of(word, "0123456789")) {
      json_.append("\"").append(word).append("\"");  // its zeros may be bits, which a number would lose
    } else if (const std::optional<double> number = parse_number(word)) {
      json_ += std::isfinite(*number) ? fmt::format("{:.17e}", *number) : fmt::format("\"{}\"", *number);
    } else {
      fail("a value");
    }
    skip(word.size());
  }

  /// `<MeasLevel.CLASSIFIED: 2>` stands for its value.
  void enumerator(int depth) {
    const std::size_t colon = rest_.substr(0, 200).find_first_of(":>");
    if (colon == std::string_view::npos || rest_[colon] != ':') fail("a value");
    skip(colon + 1);
    value(depth);
    if (!take('>')) fail("a closing angle bracket");
  }

  void value(int depth) {
    if (depth > max_nesting)
      fail_with(fmt::format("nested more deeply than the limit of {} levels", max_nesting));
    if (take('{')) return sequence('}', depth + 1);
    if (starts_with(rest_, "<")) return enumerator(depth + 1);
    if (take('[')) return sequence(']', depth + 1);
    if (take('(')) return sequence(')', depth + 1);
    if (at_quote()) return string();
    const std::string_view word = word_at(rest_);
    if (!starts_with(rest_.substr(word.size()), "(")) return scalar(word);
    skip(word.size() + 1);
    if (starts_with(word, "datetime.")) return skip_date();
    call(depth + 1);
  }

  const Text& text_;
  std::string_view rest_;
  bool lacks_commas_;
  std::string json_;
};

}  // namespace

bool looks_structured(std::string_view text) {
  text = after_assignment(text);
  const std::string_view call = word_at(text);
  if (!call.empty() && starts_with(text.substr(call.size()), "(")) {
    text = after_blanks(text.substr(call.size() + 1));
    return starts_with(text, "{") || starts_with(text, "[") || starts_with(text, "<") ||
           starts_with(text, ")");
  }
  return starts_with(text, "{") || starts_with(text, "[");
}

bool printed_without_commas(std::string_view text) {
  text = after_assignment(text);
  return (starts_with(text, "{") || starts_with(text, "[[")) &&
         text.find_first_of(",\"'") == std::string_view::npos;
}

std::string literal_to_json(const Text& text) { return Translator(text).translate(); }

}  // namespace kibu::io

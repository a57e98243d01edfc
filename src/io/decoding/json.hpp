#pragma once

// A small view of simdjson's DOM whose errors name the file and the place.

#include <array>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "io/decoding/input.hpp"

namespace kibu::io {

inline constexpr int max_nesting = 100;

using Words = std::initializer_list<std::string_view>;

class JsonDocument;

class Json {
 public:
  struct Member;

  bool is_object() const;
  bool is_array() const;
  bool is_string() const;
  bool is_number() const;
  bool is_null() const;
  /// The number of members or items, up to 2^24 - 1.
  std::size_t size() const;

  /// Ignores letter case and punctuation. Nothing if this is no object, or the member is missing or null.
  std::optional<Json> find(std::string_view key) const;
  /// The member of the first key that it has.
  std::optional<Json> find_any(Words keys) const;
  /// The member at the end of a path of keys; nothing if it breaks off.
  std::optional<Json> along(Words path) const;
  /// Its content, which is empty if it is missing or of another kind.
  std::vector<Json> items_along(Words path) const;
  std::vector<Member> members_along(Words path) const;
  std::string text_along(Words path) const;
  /// That of a member which is a list.
  std::optional<Json> first_item(std::string_view key) const;
  /// The first member's key, or the first item.
  std::string_view first_key() const;
  std::optional<Json> first() const;

  // The rest throw InputError if the value is of another kind.
  Json at(std::string_view key) const;
  std::vector<Member> members() const;
  std::vector<Json> items() const;
  std::string_view text() const;
  /// Takes a number in quotes too, and true and false as 1 and 0.
  double number() const;
  int index() const;
  std::vector<int> indices() const;
  std::vector<double> numbers() const;
  std::vector<std::size_t> extents() const;
  BitOrder bit_order() const;
  /// Whether the member is there and true.
  bool is_set(std::string_view key) const { return find(key) && at(key).number() != 0; }

  /// For example "results[0].data"; found by searching, so only for messages.
  std::string place() const;
  std::string describe() const;
  const Text& file() const;
  [[noreturn]] void fail(const std::string& message) const { file().fail(place(), message); }

  /// What `decode` makes of this string. Its errors are given this place.
  template <class Decode>
  auto decoded(const Decode& decode) const {
    const std::string_view encoded = text();
    try {
      return decode(encoded);
    } catch (const InputError& error) {
      throw FileError(file().name + ": " + place(), error.diagnostic());
    }
  }

 private:
  friend class JsonDocument;
  friend struct JsonAccess;

  std::array<std::uint64_t, 2> element_{};
  const JsonDocument* document_ = nullptr;
};

struct Json::Member {
  std::string_view key;
  Json value;
};

/// Parses JSON, or what Python prints for dicts and lists. The text must outlive it.
class JsonDocument {
 public:
  explicit JsonDocument(const Text& text);
  JsonDocument(const JsonDocument&) = delete;
  JsonDocument& operator=(const JsonDocument&) = delete;
  ~JsonDocument();

  const Text& file() const { return text_; }
  Json root() const { return root_; }

 private:
  struct Parser;
  const Text& text_;
  std::unique_ptr<Parser> parser_;
  Json root_;
};

/// Whether the text begins as JSON or a Python literal does, perhaps after comments or `name =`.
bool looks_structured(std::string_view text);

/// Whether it is `{ 00:3 11:1 }`, as CUDA-Q prints counts, or `[[0 1] [1 1]]`, as NumPy prints shots.
bool printed_without_commas(std::string_view text);

/// Rewrites a Python literal as JSON: single quotes, bare keys, tuples, trailing commas, comments, NaN, and
/// calls such as Counter(...) and np.int64(...). Several values in a row become a list. Errors give line and
/// column.
std::string literal_to_json(const Text& text);

}  // namespace kibu::io

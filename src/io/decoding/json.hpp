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

  /// For example "results[0].data"; found by searching, so only for messages.
  std::string place() const;
  std::string describe() const;
  [[noreturn]] void fail(const std::string& message) const;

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

/// The member at the end of a path of keys; nothing if it breaks off.
std::optional<Json> along(const Json& node, std::initializer_list<std::string_view> path);

bool is_utf8(std::string_view bytes);

}  // namespace kibu::io

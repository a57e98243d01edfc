#include "io/decoding/json.hpp"

#include <algorithm>
#include <cstring>

#include <fmt/format.h>
#include <simdjson.h>

#include "core/text/text.hpp"

namespace kibu::io {

using simdjson::dom::element;

/// Json holds an element as plain bytes, which keeps simdjson's large header out of the other files.
struct JsonAccess {
  static_assert(sizeof(element) == sizeof(Json::element_) && std::is_trivially_copyable_v<element>);

  static element of(const Json& json) {
    element value;
    std::memcpy(static_cast<void*>(&value), json.element_.data(), sizeof value);
    return value;
  }

  static Json wrap(element value, const JsonDocument* document) {
    Json json;
    std::memcpy(json.element_.data(), &value, sizeof value);
    json.document_ = document;
    return json;
  }

  static bool path_to(const Json& from, const Json& wanted, std::string& path) {
    if (from.element_ == wanted.element_) return true;
    std::size_t position = 0;
    for (const Json& item : from.items_along({})) {
      if (path_to(item, wanted, path)) return path.insert(0, fmt::format("[{}]", position)), true;
      ++position;
    }
    for (const auto& [key, value] : from.members_along({})) {
      if (path_to(value, wanted, path)) return path.insert(0, "." + printable(as_short(key))), true;
    }
    return false;
  }

  static std::string as_short(std::string_view key) {
    const std::string shown = in_quotes(key);
    return shown.substr(1, shown.size() - 2);
  }
};

struct JsonDocument::Parser {
  simdjson::dom::parser parser;
};

JsonDocument::JsonDocument(const Text& text) : text_(text), parser_(std::make_unique<Parser>()) {
  element root;
  const auto parse = [&](const std::string& json) {
    simdjson::error_code error = parser_->parser.allocate(json.size(), max_nesting + 2);
    if (error == simdjson::SUCCESS) error = parser_->parser.parse(json).get(root);
    if (error == simdjson::MEMALLOC) throw std::bad_alloc();
    return error;
  };
  // The translator alone decides what is read. Strict JSON only skips it, for speed.
  simdjson::error_code error = parse(text.content);
  if (error != simdjson::SUCCESS) error = parse(literal_to_json(text));
  if (error != simdjson::SUCCESS)
    text.fail("", std::string("it is not valid JSON: ") + simdjson::error_message(error));
  root_ = JsonAccess::wrap(root, this);
}

JsonDocument::~JsonDocument() = default;

std::optional<Json> Json::along(Words path) const {
  std::optional<Json> at = *this;
  for (const std::string_view key : path) at = at ? at->find(key) : std::nullopt;
  return at;
}

std::optional<Json> Json::find_any(Words keys) const {
  const auto* key = std::find_if(keys.begin(), keys.end(), [&](std::string_view each) { return find(each); });
  return key == keys.end() ? std::nullopt : find(*key);
}

std::vector<Json> Json::items_along(Words path) const {
  const std::optional<Json> list = along(path);
  return list && list->is_array() ? list->items() : std::vector<Json>{};
}

std::vector<Json::Member> Json::members_along(Words path) const {
  const std::optional<Json> object = along(path);
  return object && object->is_object() ? object->members() : std::vector<Member>{};
}

std::string Json::text_along(Words path) const {
  const std::optional<Json> string = along(path);
  return std::string(string && string->is_string() ? string->text() : "");
}

std::optional<Json> Json::first_item(std::string_view key) const {
  const std::optional<Json> list = find(key);
  return list && list->is_array() ? list->first() : std::nullopt;
}

bool Json::is_object() const { return JsonAccess::of(*this).is_object(); }
bool Json::is_array() const { return JsonAccess::of(*this).is_array(); }
bool Json::is_string() const { return JsonAccess::of(*this).is_string(); }
bool Json::is_number() const { return JsonAccess::of(*this).is_number(); }
bool Json::is_null() const { return JsonAccess::of(*this).is_null(); }

std::size_t Json::size() const {
  const element self = JsonAccess::of(*this);
  if (is_object()) return simdjson::dom::object(self).size();
  return is_array() ? simdjson::dom::array(self).size() : 0;
}

std::optional<Json> Json::find(std::string_view key) const {
  if (!is_object()) return std::nullopt;
  const simdjson::dom::object object = JsonAccess::of(*this);
  std::optional<Json> found;
  const std::string wanted = folded(key);
  for (const auto& [name, value] : object) {
    if (name != key && (name.size() > 2 * key.size() + 4 || folded(name) != wanted)) continue;
    if (found && name == key) fail(in_quotes(key) + " is given twice; keep one");
    if (!value.is_null() && (!found || name == key)) found = JsonAccess::wrap(value, document_);
  }
  return found;
}

std::string_view Json::first_key() const {
  return is_object() && size() > 0 ? simdjson::dom::object(JsonAccess::of(*this)).begin().key()
                                   : std::string_view();
}

std::optional<Json> Json::first() const {
  if (size() == 0) return std::nullopt;
  const element self = JsonAccess::of(*this);
  return JsonAccess::wrap(
      is_array() ? *simdjson::dom::array(self).begin() : simdjson::dom::object(self).begin().value(),
      document_);
}

Json Json::at(std::string_view key) const {
  const std::optional<Json> found = find(key);
  if (!found)
    fail(is_object() ? in_quotes(key) + " is missing"
                     : fmt::format("expected an object with {}, found {}", in_quotes(key), describe()));
  return *found;
}

std::vector<Json::Member> Json::members() const {
  if (!is_object()) fail("expected an object, found " + describe());
  std::vector<Member> all;
  all.reserve(size());
  for (const auto& [key, value] : simdjson::dom::object(JsonAccess::of(*this)))
    all.push_back({key, JsonAccess::wrap(value, document_)});
  return all;
}

std::vector<Json> Json::items() const {
  if (!is_array()) fail("expected a list, found " + describe());
  std::vector<Json> all;
  all.reserve(size());
  for (const element item : simdjson::dom::array(JsonAccess::of(*this)))
    all.push_back(JsonAccess::wrap(item, document_));
  return all;
}

std::string_view Json::text() const {
  if (!is_string()) fail("expected a string, found " + describe());
  return JsonAccess::of(*this).get_string().value_unsafe();
}

double Json::number() const {
  const element self = JsonAccess::of(*this);
  if (self.is_number()) return self.get_double().value_unsafe();
  if (self.is_bool()) return self.get_bool().value_unsafe() ? 1 : 0;
  const std::optional<double> parsed =
      is_string() && !contains(text(), ",") ? parse_number(text()) : std::nullopt;
  if (!parsed) fail("expected a number, found " + describe());
  return *parsed;
}

int Json::index() const {
  const double value = number();
  if (!(value >= 0 && value <= 2147483647) || value != static_cast<int>(value))
    fail("expected a whole number from 0 up, found " + describe());
  return static_cast<int>(value);
}

std::vector<int> Json::indices() const {
  std::vector<int> values;
  for (const Json& item : items()) values.push_back(item.index());
  return values;
}

std::vector<double> Json::numbers() const {
  std::vector<double> values;
  for (const Json& item : items()) values.push_back(item.number());
  return values;
}

std::vector<std::size_t> Json::extents() const {
  const std::vector<int> values = indices();
  return {values.begin(), values.end()};
}

BitOrder Json::bit_order() const {
  const std::string side = folded(text());
  if (side != "left" && side != "right") fail(R"(expected "right" or "left", found )" + describe());
  return side == "left" ? BitOrder::left : BitOrder::right;
}

std::string Json::place() const {
  std::string path;
  JsonAccess::path_to(document_->root(), *this, path);
  return starts_with(path, ".") ? path.substr(1) : path;
}

std::string Json::describe() const {
  if (is_object()) return "an object";
  if (is_array()) return fmt::format("a list of {}", size());
  return is_string() ? in_quotes(text()) : simdjson::minify(JsonAccess::of(*this));
}

const Text& Json::file() const { return document_->file(); }

}  // namespace kibu::io

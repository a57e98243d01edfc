#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/options/table.hpp"
#include "io/config/config_file.hpp"

namespace kibu::config {

struct Spec {
  using Kind = ReadApart::Kind;
  static constexpr Kind flag = Kind::flag, value = Kind::value, list = Kind::list, several = Kind::several,
                        lists = Kind::lists;

  std::string key;
  Kind kind;
  std::string placeholder;
  std::string help;
  std::string python_type = {};

  std::string flag_name() const { return flag_of(key); }
};

using Specs = std::vector<Spec>;

Specs operator+(Specs first, const Specs& second);

/// The values given for some specs. The getters throw InputError that names where a bad value was given.
class Settings {
 public:
  /// Messages name what `set` was given as a flag, unless it `has_keywords`.
  explicit Settings(Specs specs, bool has_keywords = false)
      : specs_(std::move(specs)), has_keywords_(has_keywords) {}

  /// From a flag or a keyword; replaces an earlier value.
  void set(const std::string& key, std::vector<std::string> values);
  /// Content in memory that stands for the file of that key.
  void set_content(const std::string& key, Source content);
  /// The keys of a config's section, and of a `solver` section inside it. `handled` keys are the caller's
  /// own.
  void read(const Node& section, const std::vector<std::string>& handled = {});

  bool has(const std::string& key) const { return entries_.count(key) > 0; }
  const std::vector<std::string>& values(const std::string& key) const;
  std::string text(const std::string& key, const std::string& otherwise = "") const;
  bool flag(const std::string& key) const;
  double number(const std::string& key, double otherwise, double low, double high) const;
  int integer(const std::string& key, int otherwise, int low = 0, double high = HUGE_VAL) const;
  std::uint64_t seed(const std::string& key, std::uint64_t otherwise) const;
  /// With a unit such as MB or GiB; 0 if not given.
  double bytes(const std::string& key) const;
  /// The place of the value among the names; 0 if not given.
  std::size_t choice(const std::string& key, const std::vector<std::string>& names) const;
  /// Numbers and ranges, such as "0,3,5-8": one list for each value.
  std::vector<std::vector<int>> index_lists(const std::string& key) const;
  std::vector<int> indices(const std::string& key) const;

  /// A path that was given under the key, made relative to the working directory.
  std::string resolve(const std::string& key, const std::string& path) const;
  std::string path(const std::string& key) const { return has(key) ? resolve(key, text(key)) : ""; }
  /// Nothing if the key names a file.
  std::optional<Source> content(const std::string& key) const;

  /// Throws InputError unless the key is given.
  void require(const std::string& key) const;
  [[noreturn]] void fail(const std::string& key, const std::string& message) const;
  /// Every given value in a fixed order, to tell whether two runs were asked the same.
  std::string fingerprint() const;

 private:
  struct Entry {
    std::vector<std::string> values;
    std::string place;
    std::string folder;
    std::optional<Source> content;
    int line = 0;
  };

  const Spec& spec_of(const std::string& key, const std::string& place,
                      std::vector<std::string> other_keys = {}) const;

  Specs specs_;
  bool has_keywords_;
  std::map<std::string, Entry> entries_;
  std::string config_name_;
};

}  // namespace kibu::config

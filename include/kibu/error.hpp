#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace kibu {

/// A warning, or the cause of an error. Programs read the code and the facts; the words are for people.
struct Diagnostic {
  /// How a front end writes an option, given as a flag without its dashes, with a value or without.
  using Speller = std::string (*)(std::string_view name, std::string_view value);

  std::string code;  ///< Its kind, such as "not_converged".
  /// Its words. An option stands in backticks as a flag, perhaps with a value, for `message` to spell.
  std::string text;
  std::map<std::string, double> values;  ///< The numbers that it rests on, by name.
  std::vector<int> bits;                 ///< The bits of the counts that it is about.
  std::vector<int> qubits;               ///< The physical qubits that it is about.
  std::optional<int> experiment;         ///< The experiment's place in a batch.

  Diagnostic() = default;
  /// Without facts so far.
  Diagnostic(std::string kind, std::string words) : code(std::move(kind)), text(std::move(words)) {}

  /// Adds a value.
  Diagnostic& with(const std::string& name, double value) { return values[name] = value, *this; }
  /// Sets the bits.
  Diagnostic& on_bits(std::vector<int> named) { return bits = std::move(named), *this; }
  /// Sets the qubits.
  Diagnostic& on_qubits(std::vector<int> named) { return qubits = std::move(named), *this; }
  /// The same with other words around its own, such as the file that it is about.
  Diagnostic amid(const std::string& before, const std::string& after = "") const {
    Diagnostic placed = *this;
    placed.text = before + text + after;
    return placed;
  }

  /// Its words, with options as the command line spells them unless another way is given.
  std::string message(Speller spell = nullptr) const {
    std::string spelt;
    std::size_t done = 0;
    for (std::size_t open = text.find("`--"); open != text.npos; open = text.find("`--", open + 1)) {
      const std::size_t close = text.find('`', open + 1);
      if (open < done || close == text.npos || !is_option(open, close)) continue;
      const std::string_view option = std::string_view(text).substr(open + 3, close - open - 3);
      const std::string_view name = option.substr(0, option.find(' '));
      spelt.append(text, done, open - done);
      spelt += spell != nullptr ? spell(name, option.substr(std::min(name.size() + 1, option.size())))
                                : "--" + std::string(option);
      done = close + 1;
    }
    return spelt.append(text, done);
  }

  /// Whether both say the same.
  bool operator==(const Diagnostic& other) const { return code == other.code && text == other.text; }

 private:
  /// An option is a word of its own. Backticks within a word or in double quotes are the user's.
  bool is_option(std::size_t open, std::size_t close) const {
    const std::string_view before(text.data(), open);
    const std::size_t next = text.find_first_not_of(",;:.)", close + 1);
    const bool is_quoted =
        std::count(before.begin(), before.end(), '"') % 2 == 1 && text.find('"', close) != text.npos;
    return !is_quoted && (before.empty() || before.back() == ' ' || before.back() == '(') &&
           (next == text.npos || text[next] == ' ');
  }
};

/// Warnings, in the order in which they arose.
using Diagnostics = std::vector<Diagnostic>;

/// The message of each.
inline std::vector<std::string> messages_of(const Diagnostics& diagnostics,
                                            Diagnostic::Speller spell = nullptr) {
  std::vector<std::string> messages;
  for (const Diagnostic& diagnostic : diagnostics) messages.push_back(diagnostic.message(spell));
  return messages;
}

/// The base of all that kibu throws. `what` gives its diagnostic's message.
class Error : public std::runtime_error {
 public:
  /// With its code and facts.
  explicit Error(Diagnostic cause) : std::runtime_error(cause.message()), cause_(std::move(cause)) {}
  /// With a code and no facts.
  Error(std::string code, std::string text) : Error(Diagnostic(std::move(code), std::move(text))) {}
  /// The same from words alone.
  explicit Error(const std::string& text) : Error("error", text) {}

  /// The cause.
  const Diagnostic& diagnostic() const { return cause_; }

 private:
  Diagnostic cause_;
};

/// Bad input or usage. The command line exits with status 2.
class InputError : public Error {
 public:
  using Error::Error;
  /// With the general code "bad_input".
  explicit InputError(const std::string& text) : Error("bad_input", text) {}
};

/// The request is sound but this machine cannot do it: too little memory, no such device. Status 3.
class MachineError : public Error {
 public:
  using Error::Error;
  /// With the general code "machine".
  explicit MachineError(const std::string& text) : Error("machine", text) {}
};

}  // namespace kibu

#pragma once

#include <memory>
#include <vector>

#include <nanobind/nanobind.h>

#include "io/counts/experiment.hpp"

namespace kibu::python {

/// What was read, which a result keeps.
struct ReadCounts {
  std::shared_ptr<const Counts> counts;
};

/// An item is a name with a text, or with None for a path; a name with a dict or with arrays, as _inputs.py
/// describes; or ReadCounts. The items must outlive the inputs, which need no GIL.
io::Input input_of(const nanobind::handle& item);

/// Whether every key is a str and every value an int or a float.
bool has_plain_entries(const nanobind::dict& table);

/// Spells an option as a keyword.
std::string as_keyword(std::string_view name, std::string_view value);

/// A list of kibu.Diagnostic.
nanobind::list to_python(const Diagnostics& diagnostics);
Diagnostics diagnostics_from(const nanobind::handle& listed);

void bind_read_counts(nanobind::module_& module);

}  // namespace kibu::python

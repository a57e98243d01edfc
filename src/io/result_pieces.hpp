#pragma once

// A batch's file can be put together from text that several ranks have made.

#include <optional>
#include <string>
#include <vector>

#include "kibu/result.hpp"

namespace kibu::io {

std::string json_batch(const std::vector<std::string>& results);

std::string csv_header(bool batch, bool intervals);
/// `number` is the result's place in a batch.
std::string csv_rows(const Result& result, std::optional<std::size_t> number);

}  // namespace kibu::io

#include "solver/kronecker/dense_operator.hpp"

#include "solver/device/memory.hpp"

namespace kibu::solver {

DenseOperator::DenseOperator(const ScaledResponse& response, int width, const Indices& rows,
                             const Indices& columns, Indices likeliest_columns)
    : WholeVectorOperator(large_view<Vector>("kibu::dense::vector", Index{1} << width), rows, columns),
      product_(response.blocks),
      likeliest_columns_(std::move(likeliest_columns)),
      log_row_scales_(to_device("kibu::dense::scales", response.log_row_scales)) {}

}  // namespace kibu::solver

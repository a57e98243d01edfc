// Where a structured binding names the members, a new one stops the build until it is sent too. That cannot
// be done for the derived problems.
#include "runtime/remote/message.hpp"

namespace kibu::backend {
namespace {

enum class Thrown : char { unexplained, input, failure, machine, cancelled, error, memory, other };

}  // namespace

void Message::one(std::string& text) {
  text.resize(number(text.size()));
  raw(text.data(), text.size());
}

void Message::one(BitStrings& strings) {
  const auto width = static_cast<int>(number(strings.width()));
  const std::size_t count = number(strings.size());
  if (reads_) strings = BitStrings(width, count);
  raw(strings.words(0), count * strings.stride() * sizeof(std::uint64_t));
}

void Message::one(Distribution& distribution) {
  auto& [strings, values] = distribution;
  all(strings, values);
}

void Message::one(Block& block) {
  auto& [qubits, matrix, shots, warning, defect, label] = block;
  all(qubits, matrix, shots, warning, defect, label);
}

void Message::one(LinkedReadout& link) {
  auto& [qubit, prepared, misread, rates, shots] = link;
  all(qubit, prepared, misread, rates, shots);
}

void Message::one(ResponseCore& core) {
  auto& [qubit, left, right, values] = core;
  all(qubit, left, right, values);
}

void Message::one(BitGroup& group) {
  auto& [bits, is_parity] = group;
  all(bits, is_parity);
}

void Message::one(Diagnostic& diagnostic) {
  auto& [code, text, values, bits, qubits, experiment] = diagnostic;
  all(code, text, bits, qubits, experiment);
  auto written = values.begin();
  for (std::size_t left = number(values.size()); left > 0; --left) {
    std::string name = reads_ ? "" : (written++)->first;
    one(name);
    one(values[name]);
  }
}

void Message::one(KernelTime& time) { all(time.name, time.launches, time.seconds); }

void Message::one(boundary::ScoredGroup& group) { all(static_cast<BitGroup&>(group), group.inverted); }

void Message::one(Law& law) {
  auto& [group, value, share] = law;
  all(group, value, share);
}

void Message::one(Structure& model) {
  auto& [peaks, peak_weight, cloud_weight, parents, table_cells, draws, leading_peaks, laws] = model;
  all(peaks, peak_weight, cloud_weight, parents, table_cells, draws, leading_peaks, laws);
}

void Message::one(boundary::Entries& entries) {
  auto& [values, efficiencies] = entries;
  all(values, efficiencies);
}

void Message::one(boundary::Readout& readout) {
  auto& [blocks, correlations] = readout;
  one(blocks);
  switch (number(correlations.index())) {
    case 0:
      return;
    case 1:
      return one(reads_ ? correlations.emplace<1>() : std::get<1>(correlations));
    case 2:
      return one(reads_ ? correlations.emplace<2>() : std::get<2>(correlations));
    default:
      const std::size_t table = number(reads_ ? 0 : tables_.number_of(readout.tabulate()));
      if (reads_) correlations = tables_.table_of(table);
  }
}

void Message::one(boundary::Measurement& measurement) {
  auto& [frequencies, readout] = measurement;
  all(frequencies, readout);
}

void Message::one(boundary::Problem& problem) {
  auto& [observed, measurement, shots, memory] = problem;
  all(observed, measurement, shots, memory);
}

void Message::one(boundary::IterativeProblem& problem) {
  all(static_cast<boundary::Problem&>(problem), problem.iteration, problem.history, problem.watched);
}

void Message::one(boundary::UnfoldingProblem& problem) {
  all(static_cast<boundary::IterativeProblem&>(problem), problem.algorithm, problem.distance,
      problem.also_tracked, problem.screening, problem.prior, problem.default_prior, problem.start,
      problem.smoothing);
}

void Message::one(boundary::StructuredProblem& problem) {
  auto& [max_cells, max_peaks, draws, conserved] = problem.structure;
  all(static_cast<boundary::IterativeProblem&>(problem), max_cells, max_peaks, draws, conserved,
      problem.leading, problem.seed, problem.named_groups, problem.hinted_groups, problem.named_patterns,
      problem.is_bitwise, problem.corrects_shots);
}

void Message::one(boundary::M3Problem& problem) {
  all(static_cast<boundary::IterativeProblem&>(problem), problem.distance);
}

void Message::one(boundary::PosteriorProblem& problem) {
  all(static_cast<boundary::Problem&>(problem), problem.estimate, problem.seed);
}

void Message::one(boundary::Snapshot& snapshot) {
  auto& [iteration, step, log_likelihood, watched] = snapshot;
  all(iteration, step, log_likelihood, watched);
}

void Message::one(boundary::Estimate& estimate) {
  auto& [probabilities, convergence, history, matrix, setup_seconds, warnings] = estimate;
  auto& [kind, tracked, entries, dropped_flow, screening_error] = matrix;
  all(probabilities, convergence, history, setup_seconds, warnings);
  all(kind, tracked, entries, dropped_flow, screening_error);
}

void Message::one(std::optional<boundary::Estimate>& estimate) {
  if (number(estimate ? 1 : 0) == 1) one(estimate ? *estimate : estimate.emplace());
}

void Message::one(boundary::ModelFit& fit) {
  auto& [model, groups] = fit;
  all(model, groups);
}

void Message::one(boundary::TermSums& sums) {
  auto& [factors, bits, values, uses, term_starts, weights, sum_starts, wants_products] = sums;
  all(factors, bits, values, uses, term_starts, weights, sum_starts, wants_products);
}

void Message::one(boundary::Moments& moments) {
  auto& [means, squares, slopes, slope_starts, products] = moments;
  all(means, squares, slopes, slope_starts, products);
}

Message thrown_message() {
  const auto message = [](Thrown kind, const std::exception& error, std::size_t row = 0) {
    const auto* own = dynamic_cast<const Error*>(&error);
    const Diagnostic cause = own != nullptr ? own->diagnostic() : Diagnostic("error", error.what());
    return std::move(Message(Call::thrown).put(kind, cause, row));
  };
  try {
    throw;
  } catch (const boundary::UnexplainedString& error) {
    return message(Thrown::unexplained, error, error.row());
  } catch (const InputError& error) {
    return message(Thrown::input, error);
  } catch (const boundary::SolverFailure& error) {
    return message(Thrown::failure, error);
  } catch (const MachineError& error) {
    return message(Thrown::machine, error);
  } catch (const boundary::Cancelled& error) {
    return message(Thrown::cancelled, error);
  } catch (const Error& error) {
    return message(Thrown::error, error);
  } catch (const std::bad_alloc& error) {
    return message(Thrown::memory, error);
  } catch (const std::exception& error) {
    return message(Thrown::other, error);
  }
}

void throw_again(Message thrown) {
  const auto kind = thrown.take<Thrown>();
  const auto cause = thrown.take<Diagnostic>();
  switch (kind) {
    case Thrown::unexplained:
      throw boundary::UnexplainedString(thrown.take<std::size_t>());
    case Thrown::input:
      throw InputError(cause);
    case Thrown::failure:
      throw boundary::SolverFailure(cause);
    case Thrown::machine:
      throw MachineError(cause);
    case Thrown::cancelled:
      throw boundary::Cancelled();
    case Thrown::error:
      throw Error(cause);
    case Thrown::memory:
      throw std::bad_alloc();
    default:
      throw std::runtime_error(cause.text);
  }
}

}  // namespace kibu::backend

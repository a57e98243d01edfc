#include "core/observables/observables.hpp"
#include "estimator/solvers/solver.hpp"

namespace kibu {
namespace {

/// Each term of an observable gives a parity of its Zs, and a distance from the string of its projectors.
void add_observables(const Context& context, const Marginal& marginal, boundary::StructuredProblem& problem) {
  // A tree holds a pair without a score, and a bit has room for few groups.
  constexpr std::size_t smallest = 3;
  constexpr std::size_t most = 256;
  std::vector<boundary::ScoredGroup>& groups = problem.named_patterns;
  for (const Observable& observable : context.options.observables) {
    for (std::size_t k = 0; k < observable.terms.size() && groups.size() < most; ++k) {
      const Product product = parse_product(observable.terms[k].letters, context.counts.width(),
                                            observable.order.value_or(context.counts.spelling.order));
      const auto among = [&](std::string_view letters) {
        BitGroup group{{}, letters == "z"};
        for (std::size_t place = 0; place < product.bits.size(); ++place) {
          if (letters.find(product.letters[place]) != letters.npos) group.bits.push_back(product.bits[place]);
        }
        return group_among(group, marginal.closure()).value_or(BitGroup{});
      };
      if (const BitGroup parity = among("z"); parity.bits.size() >= smallest) groups.push_back({parity});
      if (const BitGroup string = among("01"); string.bits.size() >= smallest)
        groups.push_back({string, among("1").bits});
    }
  }
}

/// The structured and the bitwise method.
class LearningSolver final : public Solver {
 public:
  LearningSolver(Method method, const Context& context, const Marginal& marginal, const Purpose& purpose)
      : Solver(context, marginal), problem_{problem_for(purpose),
                                            context.options.structure,
                                            context.options.top,
                                            context.options.seed,
                                            named_groups(context, marginal),
                                            hinted_groups(context, marginal)} {
    problem_.is_bitwise = method == Method::bitwise;
    problem_.corrects_shots = context.options.correction != Correction::none;
    if (!problem_.is_bitwise) return;
    for (const BitGroup& group : selected_groups(context, marginal)) problem_.named_groups.push_back(group);
    add_observables(context, marginal, problem_);
  }
  ~LearningSolver() override { session_.reset(); }

  boundary::Estimate solve() override {
    boundary::Estimate estimate = solve_with([&] {
      auto session = context_.module->open_structured(problem_, *context_.ranks, context_.monitor);
      learnt_ = session.get();
      return session;
    });
    fit_ = learnt_->fit();
    return estimate;
  }

  const boundary::ModelFit* fit() const override { return &fit_; }
  BitStrings correct(const Distribution& /*estimate*/, const std::vector<std::int64_t>& shots) override {
    return learnt_->correct(shots, context_.options.correction);
  }

 private:
  boundary::StructuredProblem problem_;
  boundary::StructuredSession* learnt_ = nullptr;  // `session_`, as what it is
  boundary::ModelFit fit_;
};

}  // namespace

std::unique_ptr<Solver> learning_solver(Method method, const Context& context, const Marginal& marginal,
                                        const Purpose& purpose) {
  return std::make_unique<LearningSolver>(method, context, marginal, purpose);
}

}  // namespace kibu

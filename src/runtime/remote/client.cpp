#include "core/platform/host.hpp"
#include "core/platform/process.hpp"
#include "runtime/module_file.hpp"
#include "runtime/remote/message.hpp"

namespace kibu::backend {
namespace {

constexpr int milliseconds_between_looks = 50;

struct SolverProcess {
  explicit SolverProcess(const std::string& path) : program({platform::module_tool(), "serve", path}, 2) {}

  platform::ConnectedProgram program;
  bool has_ended = false;
};

/// A module's functions have no object, but all calls to one come from one thread.
struct ThreadsSolver {
  std::string path;
  int threads = 0;
  int device = 0;
  std::shared_ptr<SolverProcess> process;
};
thread_local ThreadsSolver threads_solver;

/// Makes calls, and meanwhile answers the solver's own and keeps the monitor up to date.
class Caller {
 public:
  explicit Caller(const Communicator& ranks = Communicator::single(), boundary::Monitor* monitor = nullptr)
      : ranks_(ranks), monitor_(monitor), process_(threads_solver.process) {
    if (process_ && !process_->has_ended) return;
    process_ = std::make_shared<SolverProcess>(threads_solver.path);
    call(Call::initialize, threads_solver.threads, threads_solver.device);
    threads_solver.process = process_;
  }

  template <class... Arguments>
  Message call(Call name, const Arguments&... arguments) const {
    const auto number_of = [&](const boundary::Tabulate& table) {
      tables_.push_back(table);
      return tables_.size() - 1;
    };
    return answer_to(Message(name, {number_of, {}}).put(arguments...));
  }

  RankPlace place() const { return {ranks_.rank(), ranks_.size(), ranks_.node_rank(), ranks_.node_size()}; }

 private:
  Message received(const platform::Connection& connection, bool was_sent) const {
    std::optional<std::string> bytes = was_sent ? connection.receive() : std::nullopt;
    if (bytes) return Message(std::move(*bytes));
    process_->has_ended = true;
    throw boundary::SolverFailure("the solver's process has ended; it may have run out of memory");
  }

  void look_in() const {
    const platform::Connection& connection = process_->program.connection(1);
    const bool cancels = monitor_->cancel;
    const auto state = received(connection, connection.send(Message(Call::returned).put(cancels).bytes()))
                           .take<MonitorState>();
    monitor_->iteration = state.iteration;
    monitor_->step = state.step;
  }

  Message exchange(const Message& message) const {
    const platform::Connection& connection = process_->program.connection(0);
    const bool was_sent = connection.send(message.bytes());
    while (was_sent && monitor_ != nullptr && !connection.is_ready_within(milliseconds_between_looks))
      look_in();
    return received(connection, was_sent);
  }

  Message answer_to(const Message& request) const {
    Message reply = exchange(request);
    std::exception_ptr own_error;
    while (reply.call() != Call::returned && reply.call() != Call::thrown) {
      Message answer(Call::returned);
      try {
        // The solver's calls may follow each other too closely for any wait to run out.
        if (monitor_ != nullptr) monitor_->check();
        serve(reply, answer);
      } catch (...) {
        own_error = std::current_exception();
        answer = Message(Call::thrown);
      }
      reply = exchange(answer);
    }
    if (own_error) std::rethrow_exception(own_error);
    if (reply.call() == Call::thrown) throw_again(std::move(reply));
    return reply;
  }

  void serve(Message& request, Message& answer) const {
    if (request.call() == Call::tabulate) {
      const boundary::Tabulate& table = tables_.at(request.take<std::size_t>());
      const auto rows = request.take<BitStrings>();
      answer.put(table(rows, request.take<BitStrings>()));
    } else if (request.call() == Call::broadcast) {
      auto bytes = request.take<std::string>();
      ranks_.broadcast(bytes, request.take<int>());
      answer.put(bytes);
    } else if (request.call() == Call::gather) {
      answer.put(ranks_.gather(request.take<std::string>()));
    } else {
      auto values = request.take<std::vector<double>>();
      request.call() == Call::sum ? ranks_.sum(values.data(), values.size())
                                  : ranks_.max(values.data(), values.size());
      answer.put(values);
    }
  }

  const Communicator& ranks_;
  boundary::Monitor* monitor_;
  std::shared_ptr<SolverProcess> process_;
  mutable std::vector<boundary::Tabulate> tables_;
};

/// Any kind of session, by its number in the solver's process.
class RemoteSession final : public boundary::StructuredSession {
 public:
  template <class Problem>
  RemoteSession(Call open, const Problem& problem, const Communicator& ranks, boundary::Monitor* monitor)
      : caller_(ranks, monitor), number_(caller_.call(open, caller_.place(), problem).template take<int>()) {}
  ~RemoteSession() override {
    try {
      caller_.call(Call::close, number_);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): it has gone with its process
    }
  }

  boundary::Estimate solve() override {
    return caller_.call(Call::solve, number_).take<boundary::Estimate>();
  }
  boundary::Estimate resolve(const boundary::Measurement& resampled) override {
    return caller_.call(Call::resolve, number_, resampled).take<boundary::Estimate>();
  }
  std::size_t batch_size() const override {
    return caller_.call(Call::batch_size, number_).take<std::size_t>();
  }
  std::vector<boundary::Estimate> resolve_all(const std::vector<boundary::Measurement>& resamples) override {
    return caller_.call(Call::resolve_all, number_, resamples).take<std::vector<boundary::Estimate>>();
  }
  BitStrings correct(const std::vector<std::int64_t>& shots, Correction kind) override {
    return caller_.call(Call::correct, number_, shots, kind).take<BitStrings>();
  }
  boundary::ModelFit fit() const override {
    return caller_.call(Call::fit, number_).take<boundary::ModelFit>();
  }

 private:
  Caller caller_;
  int number_;
};

template <class Session, Call Open, class Problem>
std::unique_ptr<Session> open_on_ranks(const Problem& problem, const Communicator& ranks,
                                       boundary::Monitor& monitor) {
  return std::make_unique<RemoteSession>(Open, problem, ranks, &monitor);
}

template <class Session, Call Open, class Problem>
std::unique_ptr<Session> open_alone(const Problem& problem, boundary::Monitor& monitor) {
  return open_on_ranks<Session, Open>(problem, Communicator::single(), monitor);
}

}  // namespace

const boundary::Module& module_in_own_process(const std::string& path) {
  threads_solver.path = path;
  static const boundary::Module stand_in{
      [](int threads, int device) {
        threads_solver.threads = threads;
        threads_solver.device = device;
        const Caller starter;
      },
      [] {
        if (!threads_solver.process->has_ended) Caller().call(Call::finalize);
        threads_solver.process.reset();
      },
      open_on_ranks<boundary::Session, Call::open_unfolding>,
      open_on_ranks<boundary::StructuredSession, Call::open_structured>,
      open_alone<boundary::Posterior, Call::open_posterior>,
      [](const boundary::Problem& problem) -> std::unique_ptr<boundary::Session> {
        return std::make_unique<RemoteSession>(Call::open_inverse, problem, Communicator::single(), nullptr);
      },
      open_alone<boundary::Session, Call::open_m3>,
      [](const BitStrings& observed, const std::vector<double>& frequencies, const boundary::TermSums& sums,
         boundary::Monitor& monitor) {
        return Caller(Communicator::single(), &monitor)
            .call(Call::moments, observed, frequencies, sums)
            .take<boundary::Moments>();
      },
      "",
      [](const std::vector<boundary::UnfoldingProblem>& problems) {
        return Caller()
            .call(Call::unfold_together, problems)
            .take<std::vector<std::optional<boundary::Estimate>>>();
      },
      [](bool from_now_on) {
        return Caller().call(Call::time_kernels, from_now_on).take<std::vector<KernelTime>>();
      }};
  return stand_in;
}

}  // namespace kibu::backend

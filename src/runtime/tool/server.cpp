#include <csignal>
#include <cstdlib>
#include <map>
#include <thread>

#include "core/platform/process.hpp"
#include "runtime/module_file.hpp"
#include "runtime/remote/message.hpp"
#include "runtime/tool/tool.hpp"

namespace kibu::backend {
namespace {

/// Nobody is left to want an answer once the caller has gone.
std::string from_caller(const platform::Connection& connection) {
  std::optional<std::string> bytes = connection.receive();
  if (!bytes) std::_Exit(EXIT_SUCCESS);
  return std::move(*bytes);
}

Message ask_caller(const platform::Connection& calls, const Message& request) {
  calls.send(request.bytes());
  Message answer(from_caller(calls));
  // The caller keeps its own exception, and throws that once this call has unwound.
  if (answer.call() == Call::thrown) throw boundary::Cancelled();
  return answer;
}

class CallersRanks final : public Communicator {
 public:
  CallersRanks(const platform::Connection& calls, RankPlace place) : calls_(calls), place_(place) {}

  int rank() const override { return place_.rank; }
  int size() const override { return place_.size; }
  int node_rank() const override { return place_.node_rank; }
  int node_size() const override { return place_.node_size; }
  void sum(double* values, std::size_t count) const override { combine(Call::sum, values, count); }
  void max(double* values, std::size_t count) const override { combine(Call::max, values, count); }
  void broadcast(std::string& bytes, int from) const override {
    if (size() > 1) bytes = ask_caller(calls_, Message(Call::broadcast).put(bytes, from)).take<std::string>();
  }
  std::vector<std::string> gather(std::string bytes) const override {
    return ask_caller(calls_, Message(Call::gather).put(bytes)).take<std::vector<std::string>>();
  }

 private:
  void combine(Call how, double* values, std::size_t count) const {
    if (size() == 1) return;
    const auto combined =
        ask_caller(calls_, Message(how).put(std::vector(values, values + count))).take<std::vector<double>>();
    std::copy(combined.begin(), combined.end(), values);
  }

  const platform::Connection& calls_;
  RankPlace place_;
};

/// The session is destroyed before what it refers to.
struct OpenSession {
  std::shared_ptr<const void> problem;
  std::unique_ptr<CallersRanks> ranks;
  std::shared_ptr<boundary::Session> session;
  std::shared_ptr<boundary::StructuredSession> structured;
  std::shared_ptr<boundary::Posterior> posterior;
};

class Server {
 public:
  Server(std::string path, boundary::Monitor& monitor) : path_(std::move(path)), monitor_(monitor) {}

  void run() {
    const auto table_of = [this](std::size_t number) -> boundary::Tabulate {
      return [this, number](const BitStrings& rows, const BitStrings& columns) {
        return ask_caller(calls_, Message(Call::tabulate).put(number, rows, columns))
            .take<boundary::Entries>();
      };
    };
    for (;;) {
      Message request(from_caller(calls_), {{}, table_of});
      monitor_.cancel = false;
      Message answer(Call::returned);
      try {
        request.call() < Call::solve ? call_module(request, answer) : call_session(request, answer);
      } catch (const std::exception&) {
        answer = thrown_message();
      }
      calls_.send(answer.bytes());
    }
  }

 private:
  void call_module(Message& request, Message& answer) {
    switch (request.call()) {
      case Call::initialize: {
        module_ = &load_module(inspect_module(path_));
        const int threads = request.take<int>();
        return module_->initialize(threads, request.take<int>());
      }
      case Call::finalize:
        sessions_.clear();
        return module_->finalize();
      case Call::moments: {
        const auto observed = request.take<BitStrings>();
        const auto frequencies = request.take<std::vector<double>>();
        answer.put(module_->moments(observed, frequencies, request.take<boundary::TermSums>(), monitor_));
        return;
      }
      case Call::unfold_together:
        answer.put(module_->unfold_together(request.take<std::vector<boundary::UnfoldingProblem>>()));
        return;
      case Call::time_kernels:
        answer.put(module_->time_kernels(request.take<bool>()));
        return;
      default:
        sessions_.emplace(++opened_, open(request));
        answer.put(opened_);
    }
  }

  template <class Problem>
  static const Problem& kept_in(OpenSession& held, Message& request) {
    const auto problem = std::make_shared<const Problem>(request.take<Problem>());
    held.problem = problem;
    return *problem;
  }

  OpenSession open(Message& request) {
    OpenSession held;
    held.ranks = std::make_unique<CallersRanks>(calls_, request.take<RankPlace>());
    if (request.call() == Call::open_unfolding) {
      held.session =
          module_->open_unfolding(kept_in<boundary::UnfoldingProblem>(held, request), *held.ranks, monitor_);
    } else if (request.call() == Call::open_structured) {
      held.session = held.structured = module_->open_structured(
          kept_in<boundary::StructuredProblem>(held, request), *held.ranks, monitor_);
    } else if (request.call() == Call::open_posterior) {
      held.posterior = module_->open_posterior(kept_in<boundary::PosteriorProblem>(held, request), monitor_);
    } else if (request.call() == Call::open_inverse) {
      held.session = module_->open_inverse(kept_in<boundary::Problem>(held, request));
    } else {
      held.session = module_->open_m3(kept_in<boundary::M3Problem>(held, request), monitor_);
    }
    return held;
  }

  void call_session(Message& request, Message& answer) {
    const int number = request.take<int>();
    const OpenSession& held = sessions_.at(number);
    switch (request.call()) {
      case Call::solve:
        monitor_.iteration = 0;
        answer.put(held.session->solve());
        break;
      case Call::resolve:
        answer.put(held.session->resolve(request.take<boundary::Measurement>()));
        break;
      case Call::batch_size:
        answer.put(held.session->batch_size());
        break;
      case Call::resolve_all:
        answer.put(held.session->resolve_all(request.take<std::vector<boundary::Measurement>>()));
        break;
      case Call::correct: {
        const auto shots = request.take<std::vector<std::int64_t>>();
        const auto kind = request.take<Correction>();
        answer.put(held.structured ? held.structured->correct(shots, kind)
                                   : held.posterior->correct(shots, kind));
        break;
      }
      case Call::fit:
        answer.put(held.structured->fit());
        break;
      default:
        sessions_.erase(number);
    }
  }

  std::string path_;
  boundary::Monitor& monitor_;
  platform::Connection calls_{platform::ConnectedProgram::first_descriptor};
  const boundary::Module* module_ = nullptr;
  std::map<int, OpenSession> sessions_;
  int opened_ = 0;
};

void report_progress(boundary::Monitor& monitor) {
  const platform::Connection connection(platform::ConnectedProgram::first_descriptor + 1);
  for (;;) {
    if (Message(from_caller(connection)).take<bool>()) monitor.cancel = true;
    connection.send(Message(Call::returned).put(MonitorState{monitor.iteration, monitor.step}).bytes());
  }
}

}  // namespace

void serve_module(const std::string& path) {
  // A terminal interrupts this process together with its caller, which decides what follows.
  static_cast<void>(std::signal(SIGINT, SIG_IGN));
  static boundary::Monitor monitor;
  std::thread(report_progress, std::ref(monitor)).detach();
  Server(path, monitor).run();
}

}  // namespace kibu::backend

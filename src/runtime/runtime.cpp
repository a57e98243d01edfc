#include "runtime/runtime.hpp"

#include <csignal>
#include <map>
#include <tuple>

#include <pthread.h>
#include <unistd.h>

namespace kibu::backend {
namespace {

constexpr std::chrono::milliseconds poll_interval{100};

/// Waking a sleeping thread takes a good part of a few qubits' solve, so both sides look a moment before they
/// sleep.
template <class Ready>
void spin_briefly(Ready ready) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(600);
  while (!ready() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
}

struct Registry {
  std::mutex mutex;
  std::map<std::tuple<pid_t, std::string, int, int, int>, Runtime*> runtimes;
};

/// Never destroyed: other threads may still be using it while the process exits.
Registry& registry() {
  static Registry* const instance = [] {
    const auto unlock = [] { registry().mutex.unlock(); };
    pthread_atfork([] { registry().mutex.lock(); }, unlock, unlock);
    return new Registry;
  }();
  return *instance;
}

std::atomic<bool> may_start_shared_kokkos{false};

/// KIBU_SOLVER_PROCESS=1 asks for that even where it is not needed.
bool needs_own_process(const ModuleFile& file) {
  const char* asked = std::getenv("KIBU_SOLVER_PROCESS");
  if (asked != nullptr && std::string(asked) == "1") return true;
  return !file.holds_kokkos && !may_start_shared_kokkos.exchange(false);
}

}  // namespace

void claim_process_for_kokkos() { may_start_shared_kokkos = true; }

Runtime& Runtime::shared(const std::string& path, int threads, int device, int worker) {
  const std::lock_guard lock(registry().mutex);
  Runtime*& runtime = registry().runtimes[{getpid(), path, threads, device, worker}];
  if (runtime != nullptr) return *runtime;
  runtime = new Runtime(inspect_module(path), threads, device);
  // Registered after the module has started, so that it runs before the module's own destructors.
  static_cast<void>(std::atexit([] {
    const std::lock_guard at_exit(registry().mutex);
    for (const auto& [key, started] : registry().runtimes) {
      if (started != nullptr && std::get<0>(key) == getpid()) started->stop();
    }
  }));
  return *runtime;
}

Runtime::Runtime(const ModuleFile& file, int threads, int device) {
  if (!needs_own_process(file)) module_ = &load_module(file);
  std::promise<void> started;
  std::future<void> ready = started.get_future();
  thread_ = std::thread([this, path = file.path, threads, device, started = std::move(started)]() mutable {
    // Interrupts belong to the caller's threads. OpenMP's threads inherit this mask.
    sigset_t interrupts;
    sigemptyset(&interrupts);
    for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) sigaddset(&interrupts, number);
    pthread_sigmask(SIG_BLOCK, &interrupts, nullptr);
    try {
      if (module_ == nullptr) module_ = &module_in_own_process(path);
      module_->initialize(threads, device);
    } catch (const std::exception& error) {
      return started.set_exception(
          std::make_exception_ptr(MachineError(std::string("Kokkos did not start: ") + error.what())));
    }
    started.set_value();
    serve();
    try {
      module_->finalize();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): a GPU that has failed fails here again
    }
  });
  try {
    ready.get();
  } catch (...) {
    thread_.join();
    throw;
  }
}

void Runtime::serve() {
  for (;;) {
    spin_briefly([&] { return has_task_.load(); });
    std::unique_lock lock(mutex_);
    wake_.wait(lock, [&] { return task_.valid() || stopping_; });
    if (!task_.valid()) return;
    std::packaged_task<void()> task = std::move(task_);
    has_task_ = false;
    lock.unlock();
    task();
  }
}

void Runtime::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    if (running_ != nullptr) running_->cancel = true;
  }
  wake_.notify_one();
  if (thread_.joinable() && thread_.get_id() != std::this_thread::get_id()) thread_.join();
}

void Runtime::run(const Job& job, boundary::Monitor& monitor, const std::function<void()>& poll) {
  std::unique_lock turn(turn_, std::try_to_lock);
  while (!turn.owns_lock() && !turn.try_lock_for(poll_interval)) poll();
  std::future<void> done;
  {
    const std::lock_guard lock(mutex_);
    if (stopping_) throw boundary::Cancelled();
    task_ = std::packaged_task<void()>([&] { job(*module_); });
    done = task_.get_future();
    running_ = &monitor;
  }
  has_task_ = true;
  wake_.notify_one();
  spin_briefly([&] { return done.wait_for(std::chrono::seconds(0)) == std::future_status::ready; });
  const auto finish = [&] {
    done.wait();
    const std::lock_guard lock(mutex_);
    running_ = nullptr;
  };
  try {
    while (done.wait_for(poll_interval) != std::future_status::ready) poll();
  } catch (...) {
    monitor.cancel = true;
    finish();
    throw;
  }
  finish();
  done.get();
}

}  // namespace kibu::backend

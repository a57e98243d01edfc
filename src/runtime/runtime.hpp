#pragma once

#include <condition_variable>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

#include "runtime/module_file.hpp"

namespace kibu::backend {

/// Says that no other code in this process will use Kokkos, so that one module may start a shared Kokkos
/// here.
void claim_process_for_kokkos();

/// One started copy of a module, on a thread of its own. Kokkos wants all calls from the thread that started
/// it, and a private thread also keeps OpenMP's settings apart from the caller's and from other libraries'.
class Runtime {
 public:
  using Job = std::function<void(const boundary::Module&)>;

  /// The runtime for these settings, started on first use and stopped at exit. A forked child starts its own.
  /// Each `worker` has a copy of its own.
  static Runtime& shared(const std::string& path, int threads, int device, int worker = 0);

  /// Runs a job and waits, calling `poll` meanwhile. If that throws, the job is cancelled through the
  /// monitor.
  void run(const Job& job, boundary::Monitor& monitor, const std::function<void()>& poll);

 private:
  Runtime(const ModuleFile& file, int threads, int device);
  void serve();
  void stop();

  const boundary::Module* module_ = nullptr;
  std::timed_mutex turn_;  // held by the caller whose job is running
  std::mutex mutex_;
  std::condition_variable wake_;
  std::packaged_task<void()> task_;
  std::atomic<bool> has_task_{false};  // only a hint, read without the lock
  boundary::Monitor* running_ = nullptr;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace kibu::backend

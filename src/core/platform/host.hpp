#pragma once

#include <string>
#include <vector>

namespace kibu::platform {

/// Bytes that can be allocated without swapping or meeting a limit of the process or its control group.
double available_memory();

/// The cores that this process may use, shared with `sharers` processes unless it is bound to its own.
/// OMP_NUM_THREADS overrides it.
int available_threads(int sharers = 1);

/// The most resident memory, in bytes, that the process has had since the last reset.
double peak_memory();
void reset_peak_memory();

std::string cpu_name();

/// The CPU levels of OpenMP modules that run here, fastest first.
std::vector<std::string> cpu_levels();

/// KIBU_MODULE_DIR, or the folder `kibu` beside the library.
std::string module_directory();

/// The helper program in that folder, or else the one beside the library.
std::string module_tool();

/// Has the allocator keep freed memory for reuse by any thread, since touching a fresh page costs more than
/// most passes over it. For a program only: a library must not change this under its caller.
void reuse_freed_memory();

/// Has idle OpenMP threads sleep sooner, unless the user has chosen. A new thread often starts on its
/// parent's core, and then waits out all of the parent's spinning. For a program only, before it starts any
/// thread.
void spin_less();

}  // namespace kibu::platform

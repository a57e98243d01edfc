#pragma once

#include "kibu/options.hpp"

namespace kibu::backend {

/// All ranks call this together, so that each knows the others' GPUs when it later works alone.
void remember_devices_of(const Communicator& ranks);

/// The number of this rank's GPU among `count`.
inline int own_device(const Options& options, int count) {
  return options.device.value_or(options.ranks->node_rank() % count);
}

/// How many ranks use the same GPU as this one. All of the options' ranks call it together.
int ranks_on_own_device(const std::string& backend, const Options& options);

}  // namespace kibu::backend

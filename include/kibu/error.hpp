#pragma once

#include <stdexcept>

namespace kibu {

/// The base of all that kibu throws.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Bad input or usage. The command line exits with status 2.
class InputError : public Error {
 public:
  using Error::Error;
};

/// The request is sound but this machine cannot do it: too little memory, no such device. Status 3.
class MachineError : public Error {
 public:
  using Error::Error;
};

}  // namespace kibu

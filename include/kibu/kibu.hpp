#pragma once

#include "kibu/backends.hpp"
#include "kibu/io.hpp"
#include "kibu/mitigate.hpp"
#include "kibu/version.hpp"

#pragma once

// The build and the Python package read the version from this line.
#define KIBU_VERSION "0.3.0"

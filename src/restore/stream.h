#include "src/reading/stream.h"

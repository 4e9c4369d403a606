#include "src/reading/readahead.h"

#include "src/jobs/config/config.h"

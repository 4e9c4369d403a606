#include "src/selection/selection.h"

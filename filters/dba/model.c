#include "filters/dba/model.h"

#include <math.h>

double dba_model_member_rate(double rate, unsigned members)
{
    return -expm1(log1p(-rate) / members);
}

unsigned dba_model_segments(double rate, unsigned members)
{
    return (unsigned)ceil(-log2(dba_model_member_rate(rate, members)));
}

double dba_model_memory_ratio(double rate, unsigned members)
{
    return log(dba_model_member_rate(rate, members)) / log(rate);
}

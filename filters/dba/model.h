/* The sizing model of the dynamic Bloom filter array. Numbers are those of its paper. */
#ifndef FILTERS_DBA_MODEL_H
#define FILTERS_DBA_MODEL_H

/* Eq. 4: the rate that each member may have. */
double dba_model_member_rate(double rate, unsigned members);

/* Eq. 1: the segments that give a member that rate. */
unsigned dba_model_segments(double rate, unsigned members);

/* Section 4.5: the array's bits over those of one Bloom filter with its capacity and rate. */
double dba_model_memory_ratio(double rate, unsigned members);

#endif

// Package tally keeps the statistics of vetting: a counter for each hour, source and policy,
// and sums of those for longer periods.
package tally

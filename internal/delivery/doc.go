// Package delivery answers the buyer's question: can I accept this supplier's keys?
//
// [Judge] takes the verdicts on a delivery's keys, and what was noticed while its files
// were read. It gives one [Report], with one [Verdict] and a few findings. The command
// vet, an import and the auditors' page all show that report.
//
// The delivery's verdict hardly depends on the policy. A policy says which keys may be
// used, and the paper's rules reject one sound key in twelve. A finding says that
// something is wrong with the source, because chance doesn't explain it.
//
// A report holds no key, seed or state.
package delivery

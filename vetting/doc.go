// Package vetting decides whether a tag key is fit to issue.
//
// A [Policy] combines three rules against biased symbol counts, the exact cycle
// test, and checks for the ways in which people make bad keys: defaults,
// patterns, passwords, copies, counters, library generators, and keys that follow
// from a serial number. [Policy.Vet] gives each key a
// [Verdict] with every reason that applies. A key that could not be checked is
// an error, never a pass.
//
// Vet all the keys of a delivery in one call: copies, counters and most
// generators only show between keys. Keep them in the order of their making, and
// give [Options] their files and the public fields of their rows. And compare the share rejected with [Policy.Expected], since a
// source that fails too often should not be trusted for the keys that pass.
//
// Vetting proves that session keys don't repeat within the horizon. It doesn't
// prove that a key is secret, and it doesn't make the paper's protocol safe
// against an eavesdropper.
//
// # What counts as a pattern, or as related
//
// A pattern lets 32 or more of a key's bits be predicted from the rest:
//
//   - nibbles, every other nibble, bytes, or words of 2 or 4 bytes with a fixed stride;
//   - eight symbols that come again, as they are, mirrored or complemented;
//   - every unit followed by its twin throughout, as in AABB… or ABBA…;
//   - halves that are the same, or complements, but for 8 bits, as in a single DES key used for
//     3DES.
//
// Keys are related if they differ only within one field of up to 7 bytes, or within one half. So
// are they if one is the other's bytes in another order, its digits rotated or reversed, a window
// slid by up to 8 bytes, or its session key within the horizon.
//
// Published keys also match with their 4-byte words in any order, and in the 16 byte orders that
// tools produce: with bytes, words of 2 or 4 bytes, or halves exchanged.
//
// # Where a check is added
//
//  1. Add its Reason in vetting/reason.go, with a reasonSet bit and an entry in allReasons in the
//     same order. Add its switch to Policy, Default and Validate in vetting/policy.go, and to the
//     error in policyfile.go. Stored vaults and older clients lack the switch: see
//     Policy.completed, ParsePolicy and schema.Rules.
//  2. Write it in a file of its own in vetting. Call it from Policy.inspect in vetting/vet.go if it
//     looks at one key, or from Policy.Vet if it compares keys. A new test for predictable keys
//     goes in internal/predict, whose doc.go defines its words: a file with the test, a Cause and
//     its sentence in cause.go, and a line in the list of tests in run.go. Generated keys go
//     through Policy.Screen, which runs only inspect and the cycle test.
//  3. Give it a finding in judge.faultsOf in internal/delivery. Explain a rejection in
//     internal/output/verdicts, and the rule in cmd/provisioner/policy.go and
//     docs/reference/vetting.md.
//  4. If it looks at one key, add its switch to meets in vault/internal/pool/source.go, so that a
//     server which requires it doesn't issue keys that were generated without it.
package vetting

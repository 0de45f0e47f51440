// Package simulation tests the whole system through seeded accidents. It has only
// tests, and knows no more of the vault than a user does.
//
// The real vault, archive, API, client, refill, station and journal run in one
// process, on a clock that costs nothing. Tags, the reader system and people are
// models. A seed gives a plan: a few dozen random steps, each a piece of work or a
// fault (plan_test.go).
//
// Safety is judged throughout:
//
//   - No key is in two tags (tags_test.go).
//   - A named tag's keys go to one station unless it is moved, and to none once it is
//     revoked (named_test.go). They are rightly derived, from a master that no station
//     gets (masters_test.go).
//   - While the vault claims to be sound, nothing that an admin has taken away
//     works: a token, a profile, a blocklisted key, a stolen signer, an approval
//     (traffic_test.go, approvals_test.go).
//
// Liveness is judged when the faults stop. The admin may then only start what is
// stopped, and do what the product's messages say (advice_test.go). That must get
// every line running, and leave the reader with just the live tags (reader_test.go). The
// deliveries on record must be as they were acknowledged (deliveries_test.go).
//
// limits_test.go has all that the product is excused from.
//
// A failing plan is shrunk, and told as a story. To replay it:
//
//	go test ./internal/simulation -run TestSimulation/bbolt -seed N
package simulation

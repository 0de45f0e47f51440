// Package handback makes a vault know a batch again.
//
// A vault that went back in time has forgotten its later batches. Their stations
// still have them, signed, and can hand them back. A station doesn't give its
// identity for that, but only the key of that one age file.
//
// [Desk.Prepare] does the slow work in a view, and [Desk.Apply] then makes the change.
package handback

// Package vault keeps vetted keys in custody and accounts for each of them.
//
// It keeps four promises. A key leaves for one station, in one batch, once.
// Only a key that passed its policy is issued. No key, token or identity is in
// the clear in the database or in an error. And a change, its counters and its
// audit entry are on disk together before a method returns, or not at all.
//
// A key is available, then issued, then programmed or spoiled. Any key can be
// revoked. An available key is retired when the vault can't be sure that it was
// never issued. Nothing ever becomes available again.
//
// Methods record the [Caller] that they act for, and refuse one whose token was
// revoked meanwhile. They keep stations to their own batches. Which role may
// call which method is otherwise for the front end to enforce: package httpapi
// does. A Vault is safe for concurrent use.
package vault

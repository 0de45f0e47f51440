// Package ledger keeps the batches that were issued, and what has become of their rows:
// receipts, corrections and revocations. It sees to it that a tag has one live row, and lists
// the changes that the readers have yet to fetch.
package ledger

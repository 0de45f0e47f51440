// Package receipts stores what is known of each issued row, in pages, and keeps the index that
// leads from a tag id to those rows. It knows nothing of batches but their numbers.
package receipts

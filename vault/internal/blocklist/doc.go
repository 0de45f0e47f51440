// Package blocklist keeps the fingerprints of the keys that a vault refuses for good.
package blocklist

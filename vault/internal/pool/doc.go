// Package pool stores keys in lots, and keeps those that are available in their source's pool.
// It is the only part that moves a key out of a pool, and it never moves one back.
package pool

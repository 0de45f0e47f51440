// Package highwater keeps a replica's high-water mark: the last position in the vault's
// history that it acknowledged, in a file outside the database.
package highwater

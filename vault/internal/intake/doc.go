// Package intake stores a supplier's vetted keys, and the tags that came with them. It finds
// the keys that the vault has already, and withdraws those that the delivery shows to be bad.
package intake

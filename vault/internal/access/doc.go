// Package access keeps the callers, with their grants, tokens and sessions. It is the one
// place where a caller is allowed or refused.
package access

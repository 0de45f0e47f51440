// Package recovery finds the evidence that a database may be old, hands it to package
// timeline, and carries out what that decides.
package recovery

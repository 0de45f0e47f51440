//go:build unix && !linux

package journal

// birthOf returns "", because on these systems a copy can be given its original's
// time of birth.
func birthOf(string) string { return "" }

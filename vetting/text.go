package vetting

import (
	"bytes"
	"slices"
)

// isText reports whether a key is printable ASCII, perhaps with a line ending
// or zeros after it, or eight such characters in UTF-16. A random key is with a
// chance of 1.4 in ten million, nearly all of it (95/256)^16.
func isText(b [16]byte) bool {
	var even, odd [8]byte
	for i := range even {
		even[i], odd[i] = b[2*i], b[2*i+1]
	}
	var zeros [8]byte
	return isPassword(b[:]) || odd == zeros && isPassword(even[:]) || even == zeros && isPassword(odd[:])
}

func isPassword(b []byte) bool {
	const shortest = 4
	b = bytes.TrimRight(bytes.TrimRight(b, "\x00"), "\r\n")
	return len(b) >= shortest && !slices.ContainsFunc(b, func(c byte) bool { return c < ' ' || c > '~' })
}

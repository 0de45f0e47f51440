//go:build !purego

package predict

import (
	"math"

	"golang.org/x/sys/cpu"
)

// md5Constants are MD5's first state, and the constants of its 64 steps (RFC 1321).
var md5Constants = func() [68]uint32 {
	all := [68]uint32{0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476}
	for i := range 64 {
		all[4+i] = uint32(math.Abs(math.Sin(float64(i+1))) * (1 << 32))
	}
	return all
}()

func md5Starts(messages *md5Blocks, starts *md5Lanes) {
	if !cpu.X86.HasAVX2 {
		plainMD5Starts(messages, starts)
		return
	}
	md5StartsAVX2(messages, &md5Constants, starts)
}

//go:noescape
func md5StartsAVX2(messages *md5Blocks, constants *[68]uint32, starts *md5Lanes)

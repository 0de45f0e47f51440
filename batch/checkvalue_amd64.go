//go:build !purego

package batch

import "golang.org/x/sys/cpu"

// encryptZeros avoids crypto/aes where it can. That allocates and fills two key schedules
// for each key, which was a quarter of the time that a large batch took.
func encryptZeros(key [16]byte) (block [16]byte) {
	if !cpu.X86.HasAES || !cpu.X86.HasSSSE3 {
		return plainEncryptZeros(key)
	}
	encryptZerosAESNI(&key, &block)
	return block
}

//go:noescape
func encryptZerosAESNI(key, block *[16]byte)

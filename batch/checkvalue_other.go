//go:build !amd64 || purego

package batch

func encryptZeros(key [16]byte) [16]byte { return plainEncryptZeros(key) }

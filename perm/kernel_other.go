//go:build !amd64 || purego

package perm

func vectorKernels() []*kernel { return nil }

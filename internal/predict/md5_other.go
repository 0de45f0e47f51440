//go:build !amd64 || purego

package predict

func md5Starts(messages *md5Blocks, starts *md5Lanes) { plainMD5Starts(messages, starts) }

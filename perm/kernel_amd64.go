//go:build !purego

package perm

import "golang.org/x/sys/cpu"

//go:generate go -C _asm run . -out ../kernel_amd64.s -pkg perm

func vectorKernels() (found []*kernel) {
	if cpu.X86.HasAVX512F {
		found = append(found, &kernel{
			name: "avx512", words: 8, scratchWords: 16 * 16 * 8,
			step:  func(dst, src planes, scratch []uint64) { stepAVX512(&dst[0], &src[0], &scratch[0]) },
			match: func(met *laneSet, p, marks []uint64) { matchAVX512(&met[0], p, marks) },
		})
	}
	if cpu.X86.HasAVX2 {
		found = append(found, &kernel{
			name: "avx2", words: 4,
			step:  func(dst, src planes, _ []uint64) { stepAVX2(&dst[0], &src[0]) },
			match: func(met *laneSet, p, marks []uint64) { matchAVX2(&met[0], p, marks) },
		})
	}
	return found
}

//go:noescape
func stepAVX512(dst, src, masks *uint64)

//go:noescape
func matchAVX512(met *uint64, p, marks []uint64)

//go:noescape
func stepAVX2(dst, src *uint64)

//go:noescape
func matchAVX2(met *uint64, p, marks []uint64)

// Package perm holds tag keys and the permutation that turns one session key
// into the next, as defined by Zhang, Zhang and Wei in "Enhancements to A
// Lightweight RFID Authentication Protocol" (arXiv:0810.3345).
//
// The step is not a bijection. A key walks a tail and then enters a cycle that
// almost never holds the key itself, so waiting for k(0) to come back passes
// nearly every weak key. [Step.FindRepeat] decides exactly whether k(0)…k(H)
// are all different, and [FindRepeats] does so for many keys at vector speed.
//
// Stepping has no branch and no memory address that depends on a key. A key
// that repeats takes longer to test than one that doesn't.
package perm

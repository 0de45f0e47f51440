package ntag424

import (
	"encoding/hex"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/chip/ev2"
	"provisioner/internal/ndef"
	"provisioner/perm"
)

// A tag fills hex digits in at the places that its settings name, and nothing in the URL
// says where. So every place that could be the UID, the counter or the MAC is tried. That
// covers the forms of NXP's AN12196, whatever the parameters are called. Only the MAC proves anything.

const (
	// maxURL is more than a tag's file can hold. It bounds the places that are tried.
	maxURL = 2 * ndef.FileSize

	uidLength, counterLength = 14, 6
	// lrpLength is that of the PICC data from a tag in LRP mode.
	lrpLength = 48
)

// message is a tapped URL, with its runs of hex digits.
type message struct {
	url  string
	runs [][]int // each has its start and its end
}

var hexRun = regexp.MustCompile(`[[:xdigit:]]{6,}`)

func newMessage(url string) message {
	if len(url) > maxURL {
		return message{}
	}
	return message{url, hexRun.FindAllStringIndex(url, -1)}
}

// windows yields every part of the URL that consists of n hex digits, as its place and its bytes.
func (m message) windows(n int) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for _, run := range m.runs {
			for at := run[0]; at+n <= run[1]; at++ {
				raw, _ := hex.DecodeString(m.url[at : at+n]) // they are hex digits
				if !yield(at, raw) {
					return
				}
			}
		}
	}
}

// atAnEnd reports whether n digits at a place start or end a run.
func (m message) atAnEnd(at, n int) bool {
	return slices.ContainsFunc(m.runs, func(run []int) bool { return run[0] == at || run[1] == at+n })
}

func (m message) hasRun(length int) bool {
	return slices.ContainsFunc(m.runs, func(run []int) bool { return run[1]-run[0] == length })
}

// encrypted returns the taps that the URL's PICC data gives under a key.
func (m message) encrypted(key perm.Key) (taps []ev2.Tap) {
	for _, picc := range m.windows(ndef.PICCLength) {
		if tap, opened := ev2.OpenTap(key, [16]byte(picc)); opened {
			taps = append(taps, tap)
		}
	}
	return taps
}

// plain returns the taps of a UID that stands in the clear at a place: one for each likely
// counter, and one for a tag that shows none.
func (m message) plain(uid ev2.UID, uidAt int) (taps []ev2.Tap) {
	const most = 8
	for _, alone := range []bool{true, false} {
		for at := range m.windows(counterLength) {
			standsAlone := slices.ContainsFunc(m.runs, func(run []int) bool { return run[0] == at && run[1] == at+counterLength })
			beside := at == uidAt+uidLength || at+counterLength == uidAt || m.atAnEnd(at, counterLength)
			if len(taps) < most && (alone && standsAlone || !alone && !standsAlone && beside && (at >= uidAt+uidLength || at+counterLength <= uidAt)) {
				counter, _ := strconv.ParseUint(m.url[at:at+counterLength], 16, 24)
				taps = append(taps, ev2.Tap{UID: uid, Counter: int(counter)})
			}
		}
	}
	return append(taps, ev2.Tap{UID: uid})
}

// coveredTexts yields what a MAC at a place may cover besides nothing: the URL from any
// point up to the MAC, or the file from a point in its header.
func (m message) coveredTexts(macAt int) iter.Seq[string] {
	return func(yield func(string) bool) {
		for from := range macAt {
			if !yield(m.url[from:macAt]) {
				return
			}
		}
		// The file has one byte in place of the URL's prefix.
		for code, prefix := range []string{"", "http://www.", "https://www.", "http://", "https://"} {
			if !strings.HasPrefix(m.url[:macAt], prefix) {
				continue
			}
			size := len(m.url) - len(prefix) + 1
			header := string([]byte{byte((size + 4) >> 8), byte(size + 4), 0xD1, 1, byte(size), 'U', byte(code)})
			for from := range len(header) {
				if !yield(header[from:] + m.url[len(prefix):macAt]) {
					return
				}
			}
		}
	}
}

// isUnfilled reports whether the place of the MAC still has the zeros that were written there.
func (m message) isUnfilled() bool {
	return slices.ContainsFunc(m.runs, func(run []int) bool {
		return run[1]-run[0] >= ndef.MACLength && strings.Trim(m.url[run[0]:run[1]], "0") == ""
	}) || placeholder.MatchString(m.url)
}

var placeholder = regexp.MustCompile(`(?i)\{\w+\}|%7B\w+%7D|x{16}`)

// looksLikeLRP reports whether the URL has PICC data of the length that LRP gives, and a MAC.
func (m message) looksLikeLRP() bool {
	return m.hasRun(lrpLength) && m.hasRun(ndef.MACLength) || m.hasRun(lrpLength+ndef.MACLength) && !m.hasRun(ndef.PICCLength)
}

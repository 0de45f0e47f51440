package keyfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"provisioner/internal/files/rawkeys"
	"provisioner/perm"
)

// A dump of a tag's memory has blocks of 16 bytes, and a file of 6-byte keys may
// divide by 16. Either would pass for keys, so they are recognised first.

const notKeysButMemory = "it holds a tag's memory, and no list of 128-bit keys"

// textDumps lists the marks of the files that RFID tools save.
var textDumps = []struct {
	mark *regexp.Regexp
	what string
}{
	{regexp.MustCompile(`(?m)^Filetype: Flipper `), "a Flipper Zero dump"},
	{regexp.MustCompile(`(?s)"Created"\s*:\s*"proxmark3".*"blocks"|"blocks".*"Created"\s*:\s*"proxmark3"`), "a Proxmark dump"},
	{regexp.MustCompile(`"blocks"\s*:\s*\{\s*"0"\s*:\s*"[[:xdigit:]]+"`), "a tag dump in Proxmark's JSON format"},
	{regexp.MustCompile(`(?m)^\+Sector: ?\d+$`), "a MIFARE Classic Tool dump"},
	{regexp.MustCompile(`(?im)^\W*(block|blk|page) ?\d+ ?[:= ] *[[:xdigit:]]{2}`), "a tag dump"},
}

// refuseTextDump returns an error if a text with this start is a tag dump, or
// holds only encrypted keys.
func refuseTextDump(start []byte) error {
	for _, dump := range textDumps {
		if dump.mark.Match(start) {
			return fmt.Errorf("the file is %s: %s. Copy any keys from it into a file of their own", dump.what, notKeysButMemory)
		}
	}
	if md5Listing.Match(start) {
		return errors.New("the file is a list of files' MD5 hashes, as md5sum writes it: if it does hold keys, give --input-format columns")
	}
	if simOutput.Match(start) {
		return errors.New("the file is a SIM vendor's output file, whose eKi is encrypted under a transport key: ask for PSKC or an age file")
	}
	return nil
}

var (
	simOutput  = regexp.MustCompile(`(?im)^var_out:.*\beki\b`)
	md5Listing = regexp.MustCompile(`^([0-9a-f]{32} [ *][^\s#/]\S*\.[a-z]\w{0,4}\n|[0-9a-f]{32} [ *]\.?/\w|MD5 ?\(.*\) ?= )`)
)

// refuseBinaryDump returns an error if the whole of a short file is a tag dump,
// or may be a file of 6-byte keys.
func refuseBinaryDump(content []byte, purpose Purpose) error {
	var what string
	blocks, whole := rawkeys.Parse(content[:min(len(content), 16*maxClassicBlocks+1)])
	switch {
	case whole && isClassicDump(blocks):
		what = "the file is a MIFARE Classic dump: " + notKeysButMemory
	case isUltralightDump(content):
		what = "the file is a MIFARE Ultralight or NTAG dump: " + notKeysButMemory
	case isClassicKeyFile(content):
		what = fmt.Sprintf("the file is ambiguous: %d bytes are the size of a MIFARE Classic key file, which has %d keys of 6 bytes", len(content), len(content)/6)
	default:
		return nil
	}
	if len(content)%16 != 0 {
		return errors.New(what + ". Check that it is the right file")
	}
	return errors.New(what + ". If it does hold raw 16-byte keys, give --input-format raw" + unlessBlocklistFlag(purpose))
}

func unlessBlocklistFlag(purpose Purpose) string {
	if purpose == ToBlock {
		return ", or for --blocklist write them in hex"
	}
	return ""
}

// refuseDumpedBlocks takes back the keys of a file if they are the blocks of a
// dump, written as text. Proxmark's .eml files have one block a line, and no mark.
func refuseDumpedBlocks(p *part) {
	if !p.opts.detects() || len(p.opts.Columns) > 0 || p.opts.Width != perm.Bits128 || !isClassicDump(p.collector.keys()) {
		return
	}
	p.collector.dropKeys()
	p.file.columns = nil
	p.report.problem(0, "the file is a MIFARE Classic dump: %s. If it does hold keys, name its format with --input-format", notKeysButMemory)
}

const maxClassicBlocks = 256

// isClassicDump recognises MIFARE Classic memory by the last block of each sector.
// Its bytes 6 to 8 hold 12 access bits and their complements, as one random key in
// 4,096 does. Under 2 in 10^7 files of random keys pass for a dump.
func isClassicDump(blocks []perm.Key) bool {
	if len(blocks) > maxClassicBlocks || len(blocks)%4 != 0 {
		return false
	}
	trailers, others := 0, 0
	for i, block := range blocks {
		b := block.RevealBytes()
		if b[6]&15^b[7]>>4 != 15 || b[6]>>4^b[8]&15 != 15 || b[7]&15^b[8]>>4 != 15 {
			continue
		}
		// Sectors have 4 blocks, and from block 128 on they have 16.
		if i%16 == 15 || i < 128 && i%4 == 3 {
			trailers++
		} else {
			others++
		}
	}
	return trailers > others && (trailers >= 3 || trailers == 2 && len(blocks) == 8)
}

// isUltralightDump looks for NXP's 7-byte UID with its two check bytes: at the
// start, or after Proxmark's header of 56 bytes.
func isUltralightDump(content []byte) bool {
	const nxp, cascadeTag, header = 0x04, 0x88, 56
	startsWithUID := func(b []byte) bool {
		return len(b) >= 64 && b[0] == nxp && b[3] == cascadeTag^b[0]^b[1]^b[2] && b[8] == b[4]^b[5]^b[6]^b[7]
	}
	return len(content) <= 2048 && (startsWithUID(content) || len(content) > header && startsWithUID(content[header:]))
}

// isClassicKeyFile goes by size: such a file has two keys for each sector of a
// Mini, a 1K with or without its signature sectors, or a 4K. The 2K is rare, so
// its size counts only if the file has the factory's key in it too.
func isClassicKeyFile(content []byte) bool {
	if len(content) == 12*32 {
		factoryKey := bytes.Repeat([]byte{0xFF}, 6)
		return slices.ContainsFunc(slices.Collect(slices.Chunk(content, 6)), func(k []byte) bool { return bytes.Equal(k, factoryKey) })
	}
	return slices.Contains([]int{12 * 5, 12 * 16, 12 * 18, 12 * 40}, len(content))
}

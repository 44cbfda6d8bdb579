package text

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxInput is the most bytes that a paste, a key file or a payload may hold.
const MaxInput = 1 << 20

// ErrTooLarge reports input past MaxInput.
var ErrTooLarge = errors.New("the input is over the limit of 1 MiB")

// ReadAll reads r to its end, or stops with ErrTooLarge.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxInput+1))
	if len(data) > MaxInput {
		return nil, ErrTooLarge
	}
	return data, err
}

// NewReader gives r as UTF-8 with no byte-order mark. It also names what it undid, or returns "" for plain UTF-8.
func NewReader(r io.Reader) (io.Reader, string) {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(4) // a read error comes again on the first Read
	switch from, name := sniff(head); {
	case from != nil:
		return from.NewDecoder().Reader(buffered), name
	case name != "":
		_, _ = buffered.Discard(len("\ufeff")) // just peeked
		return buffered, name
	}
	return buffered, ""
}

// sniff tells an encoding by its first four bytes. It is nil for UTF-8, which has a name only if it has a mark.
func sniff(head []byte) (encoding.Encoding, string) {
	switch {
	case bytes.HasPrefix(head, []byte("\ufeff")):
		return nil, "a byte-order mark"
	case bytes.Equal(head, []byte{0xff, 0xfe, 0, 0}), bytes.Equal(head, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32 encoding"
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), len(head) == 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16 encoding"
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16 encoding"
	}
	return nil, ""
}

// Decode is NewReader for bytes, and returns plain UTF-8 as it is. It refuses text that the conversion would alter,
// such as a lone UTF-16 surrogate.
func Decode(data []byte) (decoded []byte, undone string, err error) {
	if _, name := sniff(data[:min(4, len(data))]); name == "" {
		return data, "", nil
	}
	r, undone := NewReader(bytes.NewReader(data))
	decoded, err = io.ReadAll(r)
	if err != nil {
		return nil, "", err
	}
	written := bytes.Count(data, []byte("\ufffd")) +
		bytes.Count(data, []byte{0xfd, 0xff}) + bytes.Count(data, []byte{0xff, 0xfd})
	if bytes.Count(decoded, []byte("\ufffd")) > written {
		return nil, "", errors.New("the input has broken " + undone + ": save it as UTF-8")
	}
	return decoded, undone, nil
}

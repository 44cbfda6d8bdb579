// Package lines reads and writes messages that end in a newline, as MCP's stdio transport has them.
package lines

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
)

// ErrTooLong means that a line is past the limit. The reader can go on with the next.
var ErrTooLong = errors.New("the line is too long")

// Reader holds little more than its limit, whatever it is sent.
type Reader struct {
	from     *bufio.Reader
	limit    int
	skipping bool
	// excess is what was read of a line beyond the limit.
	excess []byte
}

// NewReader reads lines of up to limit bytes, without their newline.
func NewReader(from io.Reader, limit int) *Reader {
	return &Reader{from: bufio.NewReaderSize(from, min(limit, 64<<10)), limit: limit}
}

// Next returns the next line that is not blank, trimmed. The last needs no newline. With ErrTooLong it returns the
// line's start, and does not wait for its end.
//
// A carriage return becomes a space. To JSON the two are alike, but some readers end a line at it, and would find a
// second message inside the one that was checked.
func (r *Reader) Next() ([]byte, error) {
	for {
		line, err := r.read()
		if errors.Is(err, ErrTooLong) {
			return line, err
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		line = bytes.Trim(bytes.TrimPrefix(line, []byte("\ufeff")), " \t\r")
		if bytes.IndexByte(line, '\r') >= 0 {
			line = bytes.ReplaceAll(line, []byte("\r"), []byte(" "))
		}
		if len(line) > 0 {
			return line, nil
		}
		if err != nil {
			return nil, err
		}
	}
}

func (r *Reader) read() (line []byte, _ error) {
	for {
		part, err := r.from.ReadSlice('\n')
		unfinished := errors.Is(err, bufio.ErrBufferFull)
		if !r.skipping {
			line = append(line, bytes.TrimSuffix(part, []byte("\n"))...)
		}
		if len(line) > r.limit {
			r.skipping = unfinished
			r.excess = bytes.Clone(line[r.limit:])
			return line[:r.limit], ErrTooLong
		}
		if !unfinished {
			r.skipping = false
			return line, err
		}
	}
}

// Rest follows ErrTooLong, and writes the rest of that line. It returns ErrTooLong again if that is over limit bytes.
func (r *Reader) Rest(to io.Writer, limit int) error {
	part := r.excess
	for written := 0; written <= limit; written += len(part) {
		if _, err := to.Write(part); err != nil || !r.skipping {
			return err
		}
		var err error
		part, err = r.from.ReadSlice('\n')
		r.skipping = errors.Is(err, bufio.ErrBufferFull) // any other error comes again at the next read
	}
	return ErrTooLong
}

// Write sends a line. Callers take turns.
func Write(to io.Writer, line []byte) error {
	_, err := to.Write(append(slices.Clip(line), '\n'))
	return err
}

// Package sse cuts a stream of server-sent events into whole events, however it arrives, and writes them again.
package sse

import "bytes"

// Event is one event, or a comment that stands between two.
type Event struct {
	// Name is the event's type, and is empty for the default. Append does not read it.
	Name string
	// Data is nil if the event has no data line.
	Data []byte
	// ID is the place from which a client can ask for the rest of the stream. Append does not read it.
	ID string

	fields  []byte // every other line
	comment bool
}

// Append writes the event to out, with LF line ends.
func (e *Event) Append(out []byte) []byte {
	out = e.appendLines(out)
	if e.comment {
		return out
	}
	return append(out, '\n')
}

func (e *Event) appendLines(out []byte) []byte {
	out = append(out, e.fields...)
	if e.Data == nil {
		return out
	}
	for line := range bytes.SplitSeq(e.Data, []byte("\n")) {
		out = append(out, "data: "...)
		out = append(out, line...)
		out = append(out, '\n')
	}
	return out
}

// Splitter holds the event that is not yet whole. Its zero value is ready.
type Splitter struct {
	event   Event
	line    []byte
	afterCR bool
}

// Feed takes the next bytes, and calls emit with each event that they complete. A line may end with CR, LF or both.
func (s *Splitter) Feed(p []byte, emit func(Event) error) error {
	for len(p) > 0 {
		if s.afterCR && p[0] == '\n' {
			p = p[1:]
		}
		end := bytes.IndexAny(p, "\r\n")
		s.afterCR = end >= 0 && p[end] == '\r'
		if end < 0 {
			s.line = append(s.line, p...)
			return nil
		}
		line := p[:end]
		if len(s.line) > 0 {
			line = append(s.line, line...)
		}
		s.line = nil
		p = p[end+1:]
		if !s.take(bytes.TrimPrefix(line, []byte("\ufeff"))) {
			continue
		}
		event := s.event
		s.event = Event{}
		if err := emit(event); err != nil {
			return err
		}
	}
	return nil
}

// take adds a line to the event, and reports whether that is whole.
func (s *Splitter) take(line []byte) bool {
	if len(line) == 0 {
		return true
	}
	e := &s.event
	field, value, _ := bytes.Cut(line, []byte(":"))
	value = bytes.TrimPrefix(value, []byte(" "))
	switch string(field) {
	case "data":
		if e.Data == nil {
			e.Data = make([]byte, 0, len(value))
		} else {
			e.Data = append(e.Data, '\n')
		}
		e.Data = append(e.Data, value...)
		return false
	case "event":
		e.Name = string(bytes.TrimSpace(value))
	case "id":
		e.ID = string(value)
	case "": // a keep-alive need not be followed by an empty line
		e.comment = e.fields == nil && e.Data == nil
	}
	e.fields = append(e.fields, line...)
	e.fields = append(e.fields, '\n')
	return e.comment
}

// Held is the size of the event that is not yet whole.
func (s *Splitter) Held() int { return len(s.event.fields) + len(s.event.Data) + len(s.line) }

// Release returns what is held, in a form after which the rest of the stream can follow as it comes.
func (s *Splitter) Release() []byte {
	out := s.event.appendLines(nil)
	if s.afterCR && len(out) > 0 {
		out[len(out)-1] = '\r' // its LF may be next
	}
	out = append(out, s.line...)
	*s = Splitter{}
	return out
}

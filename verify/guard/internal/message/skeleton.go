package message

import "bytes"

// Skeleton is a writer that keeps the top level of a JSON message of any size: its ID, its method, and the names of
// its other members. The ID may come last, after more than anyone should hold. Its zero value is ready.
type Skeleton struct {
	kept              []byte
	depth             int
	inString, escaped bool
	// stringStart is where in kept the content of the current string begins.
	stringStart int
}

const maxSkeleton, maxSkeletonString = 64 << 10, 4 << 10

// Write never fails.
func (s *Skeleton) Write(p []byte) (int, error) {
	for _, c := range p {
		if s.inString {
			s.takeInString(c)
		} else {
			s.take(c)
		}
	}
	return len(p), nil
}

func (s *Skeleton) take(c byte) {
	if c == '}' || c == ']' {
		s.depth--
	}
	s.keep(c)
	switch c {
	case '{', '[':
		s.depth++
	case '"':
		s.inString = true
		s.stringStart = len(s.kept)
	}
}

func (s *Skeleton) takeInString(c byte) {
	s.inString = s.escaped || c != '"'
	s.escaped = !s.escaped && c == '\\'
	tooLong := len(s.kept)-s.stringStart > maxSkeletonString
	if tooLong && s.inString {
		return
	}
	if tooLong {
		s.kept = s.kept[:s.stringStart]
	}
	s.keep(c)
}

func (s *Skeleton) keep(c byte) {
	if s.depth <= 1 && len(s.kept) < maxSkeleton {
		s.kept = append(s.kept, c)
	}
}

// Bytes is the message with every inner object and array, and every long string, left empty.
func (s *Skeleton) Bytes() []byte { return bytes.TrimSpace(s.kept) }

package ca

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// filterFields is the fields that a filter may have, each before a colon and its value.
var filterFields = []string{"agent", "tool", "run", "action", "by", "scope", "since", "until"}

// query is a page's filter, read for one list.
type query struct {
	words []string
	// values has the fields that the list takes.
	values       map[string]string
	since, until int64
	// stray is the first word that looks like a field, and is none of this list's. It is searched for as a word, since
	// it may be a scope, and is named only if nothing is found.
	stray error
}

var (
	filterTerm = text.LazyRegexp(`[a-z]+:"[^"]*"|\S+`)
	// timePiece is a word that goes on with the time before it, as in 2026-01-01 12:00:00 UTC or 2h ago.
	timePiece = text.LazyRegexp(`^(\d\d:\d\d\S*|UTC|ago)$`)
	clockTime = text.LazyRegexp(`^\d\d?:\d\d( UTC)?$`)
)

// parseQuery reads a filter for a list that takes these fields, which are separated by spaces.
func parseQuery(filter, takes string, now time.Time) (query, error) {
	q := query{values: map[string]string{}}
	fields := strings.Fields(takes)
	var timeField string
	for _, term := range filterTerm().FindAllString(filter, -1) {
		if timeField != "" && timePiece().MatchString(term) {
			q.values[timeField] += " " + term
			continue
		}
		timeField = ""
		name, value, hasColon := strings.Cut(term, ":")
		name = strings.ToLower(name)
		if !hasColon || !slices.Contains(fields, name) {
			q.words = append(q.words, strings.Fields(term)...)
			if hasColon && q.stray == nil {
				q.stray = strayField(name, fields)
			}
			continue
		}
		if _, repeated := q.values[name]; repeated {
			return q, invalid("filter", "%s: is given twice, and a row has only one", name)
		}
		q.values[name] = strings.Trim(value, `"`)
		if name == "since" || name == "until" {
			timeField = name
		}
	}
	return q, q.readTimes(now)
}

func strayField(name string, fields []string) error {
	if slices.Contains(filterFields, name) {
		if name == "tool" { // a scope, wherever it is no field
			return nil
		}
		return invalid("filter", "this list has no field %s: it takes %s:", name, strings.Join(fields, ": "))
	}
	for _, field := range fields {
		if len(field) > 2 && isTypoOf(name, field) {
			return invalid("filter", "there is no field %s: did you mean %s:", text.Clip(name), field)
		}
	}
	return nil
}

// isTypoOf reports whether one letter added, dropped or changed, or two swapped, makes a word of another.
func isTypoOf(typed, word string) bool {
	for typed != "" && word != "" && typed[0] == word[0] {
		typed = typed[1:]
		word = word[1:]
	}
	for typed != "" && word != "" && typed[len(typed)-1] == word[len(word)-1] {
		typed = typed[:len(typed)-1]
		word = word[:len(word)-1]
	}
	swapped := len(typed) == 2 && len(word) == 2 && typed[0] == word[1] && typed[1] == word[0]
	return swapped || (len(typed) <= 1 && len(word) <= 1)
}

func (q *query) readTimes(now time.Time) error {
	// A bare time of day is today's, unless the span would then start in the future.
	day := now
	if since, err := ParseMoment(q.values["since"], now); err == nil &&
		since.After(now) && clockTime().MatchString(q.values["since"]) {
		day = now.Add(-24 * time.Hour)
	}
	read := func(field string) (int64, error) {
		value := q.values[field]
		if value == "" {
			return 0, nil
		}
		from := now
		if clockTime().MatchString(value) {
			from = day
		}
		at, err := ParseMoment(value, from)
		if err != nil {
			return 0, invalid("filter", "%s: %w", field, err)
		}
		return millisOrNever(at), nil
	}
	var sinceErr, untilErr error
	q.since, sinceErr = read("since")
	q.until, untilErr = read("until")
	if err := cmp.Or(sinceErr, untilErr); err != nil {
		return err
	}
	if q.until != 0 && q.since >= q.until {
		return invalid("filter", "since: is %s, which is not before until:", text.Date(stored(q.since).Time))
	}
	return nil
}

// ParseMoment reads a time in the past as a filter does: as text.ParseTime reads it, or a time of today such as 14:00,
// or a length such as 2h, which means that long ago.
func ParseMoment(s string, now time.Time) (time.Time, error) {
	if clockTime().MatchString(s) {
		s = strings.TrimSuffix(s, " UTC") + ":00"
	}
	if s != "" && unicode.IsDigit(rune(s[0])) && unicode.IsLetter(rune(s[len(s)-1])) {
		if length, err := text.ParseDuration(s); err == nil {
			return now.Add(-length), nil
		}
	}
	at, err := text.ParseTime(s, now)
	if err != nil {
		return at, fmt.Errorf("%s is not a time such as 14:00, 2h or 2026-01-01T12:00:00Z", text.Quote(s))
	}
	return at, nil
}

// narrow returns the value of a field, which must agree with what the list is narrowed to already.
func (q query) narrow(field, already string) string {
	value := q.values[field]
	if already != "" && value != "" && value != already {
		return "\x00" // which matches no row
	}
	return cmp.Or(already, value)
}

// listing reads one page of a list whose filter takes fields.
func listing[K, T any](
	ctx context.Context, c *Company, p Page, cursor func(string) (K, error), takes string,
	list func(*txn, query, store.Page[K]) ([]T, error),
) ([]T, error) {
	page, err := storePage(p, cursor)
	if err != nil {
		return nil, err
	}
	q, err := parseQuery(p.Filter, takes, c.authority.Now())
	if err != nil {
		return nil, err
	}
	page.Words = q.words
	rows, err := read(ctx, c, func(s *txn) ([]T, error) { return list(s, q, page) })
	if err == nil && len(rows) == 0 && p.From == "" {
		return rows, q.stray
	}
	return rows, err
}

// CompleteFilter offers what the last word of a filter might become: a field, or one of its values.
func (c *Company) CompleteFilter(ctx context.Context, word string) ([]string, error) {
	const maxOffered = 12
	field, typed, hasColon := strings.Cut(word, ":")
	return read(ctx, c, func(s *txn) (offered []string, err error) {
		var whole []string
		if hasColon {
			whole, err = s.filterValues(field, typed)
		}
		for i, value := range whole {
			whole[i] = field + ":" + value
		}
		for _, name := range filterFields {
			whole = append(whole, name+":")
		}
		slices.Sort(whole)
		for _, candidate := range slices.Compact(whole) {
			if strings.HasPrefix(candidate, word) && candidate != word && !strings.Contains(candidate, " ") {
				offered = append(offered, candidate)
			}
		}
		return offered[:min(len(offered), maxOffered)], err
	})
}

func (s *txn) filterValues(field, typed string) ([]string, error) {
	const maxRead = 50
	switch field {
	case "agent":
		rows, err := s.tx.Agents(s.ID, store.Page[string]{From: &typed, Limit: maxRead})
		return convert(rows, err, func(row store.Agent) string { return row.ID })
	case "tool", "scope":
		prefix := ""
		if field == "scope" {
			prefix = "tool:"
		}
		name, _ := strings.CutPrefix(typed, prefix)
		if strings.HasPrefix(prefix, typed) {
			name = ""
		}
		rows, err := s.tx.Tools(s.ID, "", store.Page[string]{From: &name, Limit: maxRead})
		return convert(rows, err, func(row store.Tool) string { return prefix + row.Name })
	case "action":
		types, err := s.tx.ActionTypes(s.ID, maxActionTypes)
		return convert(types, err, func(actionType string) string { return strings.TrimPrefix(actionType, ChangePrefix) })
	case "by":
		return []string{"agent", "apikey", "cli", "console", "guard", "oauth", "ssh", cmp.Or(s.person, "cli")}, nil
	case "since", "until":
		return []string{"15m", "1h", "24h", "7d"}, nil
	}
	return nil, nil
}

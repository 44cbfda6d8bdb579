package paste

import (
	"slices"
	"strconv"
	"strings"

	"vane.local/console/verify/text"
)

// unquoters each undo one way in which a command quotes its body, over the whole text. The likeliest comes first.
func unquoters(s string) []func(string) string {
	all := []func(string) string{
		func(s string) string { return s },
		strings.NewReplacer(`'\''`, `'`, `'"'"'`, `'`).Replace,
		unquoteC,
		unquoteCmd,
		unquotePowerShell,
		strings.NewReplacer(`""`, `"`, `"%"`, `%`, `\\`, `\`).Replace, // as browsers once wrote for cmd
	}
	if strings.Contains(s, ` $'`) { // its body may well read as JSON before it is unquoted, with other values
		return slices.Insert(all, 0, unquoteC)
	}
	return all
}

var cEscape = text.LazyRegexp(`(?s)(?:\\u[0-9A-Fa-f]{4})+|\\(?:x[0-9A-Fa-f]{2}|[0-3][0-7]{2}|.)`)

// unquoteC undoes the backslashes of bash's "…" and $'…', and of a JavaScript string.
func unquoteC(s string) string {
	return cEscape().ReplaceAllStringFunc(s, func(escaped string) string {
		if plain, err := strconv.Unquote(`"` + escaped + `"`); err == nil {
			return plain
		}
		if escaped[1] == 'u' { // surrogates, which JSON reads as they are
			return escaped
		}
		return escaped[1:]
	})
}

var (
	caretEscape  = text.LazyRegexp(`(?s)\^(?:\r?\n)?(.)`)
	argvEscapes  = strings.NewReplacer(`\"`, `"`, `\\`, `\`)
	powerEscape  = text.LazyRegexp("(?s)`.|" + `\$\(\[char\]\d{1,5}\)`)
	powerLetters = strings.NewReplacer("`n", "\n", "`r", "\r", "`t", "\t", "``", "`", "`", "")
)

// unquoteCmd undoes cmd's carets, and then the backslashes that the program itself reads.
func unquoteCmd(s string) string { return argvEscapes.Replace(caretEscape().ReplaceAllString(s, "$1")) }

func unquotePowerShell(s string) string {
	return powerEscape().ReplaceAllStringFunc(s, func(escaped string) string {
		if escaped[0] == '`' {
			return powerLetters.Replace(escaped)
		}
		code, _ := strconv.ParseUint(strings.Trim(escaped, "$([char])"), 10, 16) // too large gives the largest
		if code < ' ' {
			return string(rune(code)) // the white space between members
		}
		return `\u` + strconv.FormatUint(0x10000+code, 16)[1:]
	})
}

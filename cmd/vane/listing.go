package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

// listing is a list that is printed as it is read, so that its length does not matter.
type listing[T any] struct {
	// member names the array in JSON.
	member  string
	columns []string
	cells   func(T) []string
	// value gives a row's JSON, if that is not the row itself.
	value func(T) any
	// liveWidths, if set, has each row printed as it comes, in columns of at least these widths.
	liveWidths []int
}

// rowSource reads all the rows of one of a company's lists.
type rowSource[T any] func(context.Context, *ca.Company) iter.Seq2[T, error]

// command is the command "list" for these rows.
func (l listing[T]) command(a *app, about, example string, rows rowSource[T]) *cobra.Command {
	return leaf("list", about, example, a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
		return l.print(a, rows(ctx, company))
	}))
}

// paged reads a list that comes in pages, keeping the rows that hold the words of a --filter flag.
func paged[T ca.Row](filter *string, list func(*ca.Company, context.Context, ca.Page) ([]T, error)) rowSource[T] {
	return func(ctx context.Context, company *ca.Company) iter.Seq2[T, error] {
		return ca.All(ctx, *filter, func(ctx context.Context, p ca.Page) ([]T, error) { return list(company, ctx, p) })
	}
}

var unfiltered = new("")

// whole reads a list that comes all at once.
func whole[T any](list func(*ca.Company, context.Context) ([]T, error)) rowSource[T] {
	return func(ctx context.Context, company *ca.Company) iter.Seq2[T, error] { return each(list(company, ctx)) }
}

func (l listing[T]) padded(cells []string) []string {
	for i, width := range l.liveWidths {
		cells[i] = fmt.Sprintf("%-*s", width, cells[i])
	}
	return cells
}

func (l listing[T]) print(a *app, rows iter.Seq2[T, error]) error {
	if a.json {
		return l.printJSON(a, rows)
	}
	const rowsAligned = 2000
	out := bufio.NewWriter(a)
	t := newTable(out)
	count := 0
	defer func() {
		_ = t.Flush()
		_ = out.Flush()
	}() // Write keeps the error
	for row, err := range rows {
		if err = cmp.Or(err, a.writeErr); err != nil {
			return err
		}
		if count == 0 {
			t.row(l.padded(l.columns)...)
		}
		t.row(l.padded(l.cells(row))...)
		count++
		if count%rowsAligned == 0 || l.liveWidths != nil {
			_ = t.Flush()
			_ = out.Flush()
		}
	}
	if count == 0 {
		a.remark("There is nothing to list.")
	}
	return nil
}

func (l listing[T]) printJSON(a *app, rows iter.Seq2[T, error]) error {
	out := bufio.NewWriter(a)
	defer out.Flush()
	opening := `{"` + l.member + `": [`
	separator := opening
	for row, err := range rows {
		err = cmp.Or(err, a.writeErr)
		var encoded []byte
		if err == nil {
			encoded, err = l.marshal(row)
		}
		if err != nil && separator == opening {
			return err
		}
		if err != nil {
			return endList(out, err)
		}
		if l.liveWidths == nil {
			fmt.Fprintf(out, "%s\n  %s", separator, text.Escape(string(encoded)))
		} else { // the comma leads, so that each line is whole as soon as its row has come
			fmt.Fprintf(out, "%s %s\n", separator, text.Escape(string(encoded)))
			_ = out.Flush() // Write keeps the error
		}
		separator = ","
	}
	if separator == opening {
		fmt.Fprintln(out, opening+"]}")
		return nil
	}
	return endList(out, nil)
}

// endList closes an array and its object. Part of the list is out already, so an error joins it in the one value.
func endList(out io.Writer, err error) error {
	if err == nil {
		fmt.Fprintln(out, "\n]}")
		return nil
	}
	reply, status := describeError(err)
	quoted, _ := jsontext.AppendQuote(nil, text.Escape(reply.Error))
	fmt.Fprintf(out, "\n], \"error\": %s}\n", quoted)
	return reportedError(status)
}

// each feeds a listing from a slice, or from the error in its place.
func each[T any](rows []T, err error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		if err != nil {
			yield(*new(T), err)
			return
		}
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	}
}

func (l listing[T]) marshal(row T) ([]byte, error) {
	if l.value != nil {
		return json.Marshal(l.value(row))
	}
	return json.Marshal(row)
}

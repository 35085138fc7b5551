"""Reading and writing tables as people save them.

A file becomes `cells` through `decoding` and `delimited`, or through `workbooks`. From those, `reader` makes a `sheet`
of named columns, with `layout` to find its headings and data, and `arrays` makes a matrix or a list. Cells stay text
until `numbers` or `dates` is asked to parse them. A long, regular text file takes the `fast_path` to the same sheet.
`user_columns` carries a sheet's columns into a result, and `writer` writes tables.
"""

from .reader import read_table as read_table
from .table import Table as Table
from .writer import csv_text as csv_text
from .writer import write_table as write_table

from simstudy.document.exports import Tables


def render(tables, format_name, title, methods=()):
    return Tables(tables, title, methods).render(format_name)
